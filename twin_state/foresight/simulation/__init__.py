"""Carries a plan out many times at once, each run a column of numpy arrays."""
