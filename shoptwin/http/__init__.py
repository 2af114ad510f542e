"""The HTTP API. FastAPI is slow to import, so nothing is imported here."""
