"""What a shop, a planning problem and a plan are. All times are integer milliseconds."""
