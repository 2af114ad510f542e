"""`shoptwin schema`: the JSON Schema of the shop file."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write it to this file.")
    ] = None,
) -> None:
    """Print the shop file's JSON Schema, with which editors complete and check it."""
    from shoptwin.files.schema import schema_text
    from shoptwin.files.text import write_bytes

    if output:
        write_bytes(output, schema_text().encode())
    else:
        typer.echo(schema_text(), nl=False)
