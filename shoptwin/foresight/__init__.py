"""Wires learning, risk and what-if to a live twin, a data folder and the command line."""
