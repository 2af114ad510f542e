"""The simulated shop floor. Its physics share no code with the checker or the solvers."""
