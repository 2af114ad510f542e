"""Arguments that `risk` and `what-if` share."""

from typing import Annotated

import typer

Source = Annotated[
    str | None,
    typer.Argument(
        metavar="[SHOP]",
        help="A running twin's URL, a data folder, a shop file or an example's name. "
        "Default: the data folder in shoptwin-data.",
        show_default=False,
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")]
