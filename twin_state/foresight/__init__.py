"""Looking ahead: learned durations, simulated risk, and questions put to a copy of the twin."""
