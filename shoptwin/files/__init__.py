"""Reads and writes users' files. Every refusal names the file, the place and the cause."""

from shoptwin.files.reading import FORMATS, open_shop, read_model, read_shop

__all__ = ["FORMATS", "open_shop", "read_model", "read_shop"]
