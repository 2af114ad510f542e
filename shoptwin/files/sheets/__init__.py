"""Spreadsheets: xlsx workbooks and CSV files, as planners save them."""
