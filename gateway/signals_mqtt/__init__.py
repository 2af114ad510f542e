"""Plain MQTT topics as sources."""
