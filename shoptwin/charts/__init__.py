"""Charts as files. matplotlib loads only when one is drawn."""

CHART_SUFFIXES = ("png", "svg", "pdf", "html")
