"""The option that `solve`, `risk` and `simulate` share for a cluster."""

from typing import Annotated

import typer

Dask = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on a Dask cluster, such as tcp://HOST:8786."),
]
