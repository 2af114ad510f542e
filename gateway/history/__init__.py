"""Telemetry, states and key figures into InfluxDB, read from the log so that none are lost."""
