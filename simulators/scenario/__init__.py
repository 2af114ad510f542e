"""Scenario files: what goes wrong in a simulated run, and what is expected of it."""
