"""The event log: the data folder, and the twin rebuilt from it."""
