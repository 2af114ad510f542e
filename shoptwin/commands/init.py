"""`shoptwin init`: writes a shop to start from."""

import os
from pathlib import Path
from typing import Annotated

import typer

from twin_state.model.errors import InputError


def command(
    path: Annotated[
        Path, typer.Argument(help="A .yaml, .json or .xlsx file, or a folder for CSV files.")
    ] = Path("shop.yaml"),
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Copy this example, such as gearbox.")
    ] = None,
) -> None:
    """Write a small shop to edit. Nothing is overwritten."""
    from shoptwin.files.starter import starter_files
    from shoptwin.files.text import reason, write_bytes

    files = starter_files(path, example)
    for file in filter(os.path.lexists, files):
        raise InputError(f"{file}: it exists already; choose another name")
    first = next(iter(files))
    try:
        first.parent.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(f"{first.parent}: cannot make this folder: {reason(error)}") from None
    for file, content in files.items():
        write_bytes(file, content)
        typer.echo(f"Wrote {file}")
    shop = str(first if len(files) == 1 else first.parent)
    typer.echo("Plan it with: shoptwin solve " + (f'"{shop}"' if " " in shop else shop))
