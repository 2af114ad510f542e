"""Compiled search: a problem goes in, plans come out."""
