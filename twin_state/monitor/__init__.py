"""Decides from the state and the time what the twin does next. It never changes the state."""
