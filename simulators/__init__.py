"""A discrete-event shop, and simulated machines that stand in for the plant."""
