"""Simulated machines that speak in signals, as PLCs do."""
