"""Wires the simulated floor to files, the optimizer and the terminal."""
