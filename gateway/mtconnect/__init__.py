"""MTConnect agents and recordings as sources."""
