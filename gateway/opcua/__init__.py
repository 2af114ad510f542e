"""OPC UA servers as sources, and dispatch to them."""
