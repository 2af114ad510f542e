"""Arguments that the offline commands share, and care for the files they write."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from twin_state.model.errors import InputError

ShopFile = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A shop as YAML, JSON, xlsx or CSV, a benchmark file, or an example's name.",
    ),
]
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        help="fjsp, jsp, flowshop, sdst, ipps, yaml, json, xlsx or csv, if FILE does not show it.",
    ),
]
Start = Annotated[
    str | None,
    typer.Option(metavar="DATE", help='Time zero, such as "2027-01-04 06:00", over the file\'s.'),
]
Pick = Annotated[
    str | None,
    typer.Option(
        metavar="CHOICE",
        help="From a front: a plan's number, weights such as makespan=2,cost=1, or green.",
    ),
]
Gantt = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the plan as .png, .svg, .pdf or .html.")
]


def require_writable(path: Path | None, suffixes: Sequence[str], inputs: Sequence[str]) -> None:
    """Refuse an output file before the work that would be lost with it."""
    from shoptwin.files.sheets.sources import is_table_of
    from shoptwin.files.text import reason, suffix_of

    if path is None:
        return
    suffix_of(path, suffixes)
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: cannot write it: there is no folder {path.parent}")
    if not os.path.exists(path):
        return
    try:
        path.open("ab").close()  # Fails for a workbook that is still open in Excel.
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {reason(error)}") from None
    for name in filter(os.path.exists, inputs):
        if path.samefile(name) or is_table_of(path, Path(name)):
            raise InputError(f"{path}: this is input, and would be overwritten")
