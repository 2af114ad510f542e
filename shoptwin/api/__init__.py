"""What `shoptwin` exports, in the user's units. The commands are built on it."""
