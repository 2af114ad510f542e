"""The state of a shop as a pure fold of its log."""
