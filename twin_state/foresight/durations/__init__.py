"""Learns how long work really takes from work that is finished."""
