"""The simulated floor in scaled real time, behind the protocols that real machines speak."""
