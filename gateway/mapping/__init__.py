"""One mapping from signals to events for every protocol. It has no I/O and no clock."""
