"""The twin's own MQTT topics, and its connection to a broker."""
