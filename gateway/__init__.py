"""Shop-floor protocols: signals become events, and queues go back to the machines."""
