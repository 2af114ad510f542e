"""The look that all charts share, and saving them."""

import html
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from shoptwin.charts import CHART_SUFFIXES
from shoptwin.files.text import suffix_of, write_bytes

INK = "#22303c"
_STYLE: Any = {
    "text.parse_math": False,  # A name with dollar signs is no formula.
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "shoptwin",
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": "#9aa5ae",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e3e7ea",
}


@contextmanager
def canvas(path: Path, title: str, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of this size in inches, and then write it."""
    suffix = suffix_of(path, CHART_SUFFIXES)
    output = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # SVG leaves fonts to the viewer.
        figure = Figure((width, height), layout="constrained")
        figure.suptitle(title, x=0.01, ha="left", fontsize=12)
        yield figure
        figure.savefig(output, format="svg" if suffix == "html" else suffix, dpi=130)
    write_bytes(path, _page(title, output.getvalue()) if suffix == "html" else output.getvalue())


def shorten(name: str, length: int = 28) -> str:
    name = "".join(char if char.isprintable() else " " for char in name)
    return name if len(name) <= length else name[: length - 1] + "\u2026"


def _page(title: str, svg: bytes) -> bytes:
    head = (
        f'<!doctype html>\n<meta charset="utf-8">\n<title>{html.escape(title)}</title>\n'
        "<style>svg { width: 100%; height: auto }</style>\n"
    )
    return head.encode() + svg[svg.index(b"<svg") :]
