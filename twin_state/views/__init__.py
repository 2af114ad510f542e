"""The state as JSON for machines and people, in the shop's unit."""
