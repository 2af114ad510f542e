"""The shop model, its events, the pure fold, the monitor and the event log."""
