"""`shoptwin risk`: how likely each order is to be on time."""

import json
from typing import Annotated

import typer

from shoptwin.commands._cluster_options import Dask
from shoptwin.commands._foresight_options import AsJson, Source
from shoptwin.commands._shop_options import Format


def command(
    source: Source = None,
    runs: Annotated[int, typer.Option(metavar="N", help="How many runs to simulate.")] = 1000,
    spread: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="How much processing times vary. Default: as learned, at first 10%.",
        ),
    ] = None,
    mtbf: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Each machine's mean time between breakdowns, such as 40h. Default: as learned.",
        ),
    ] = None,
    mttr: Annotated[
        str | None, typer.Option(metavar="TIME", help="The mean time to repair, such as 45min.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For other random draws.")] = 0,
    file_format: Format = None,
    dask: Dask = None,
    as_json: AsJson = False,
) -> None:
    """Simulate the plan many times: each order's chance of being on time, and when it ends."""
    from shoptwin.cluster.monte_carlo import ManyRuns
    from shoptwin.foresight import flags
    from shoptwin.foresight.printing import print_risk
    from shoptwin.foresight.shops import open_shop
    from twin_state.foresight.risk import Assumptions

    shop = open_shop(source, file_format)
    unit = shop.state()["time_unit"]
    given = (Assumptions if dask is None else ManyRuns)(
        runs=runs,
        seed=seed,
        spread=None if spread is None else flags.share("--spread", spread),
        mtbf=None if mtbf is None else flags.duration("--mtbf", mtbf, unit),
        mttr=None if mttr is None else flags.duration("--mttr", mttr, unit),
    )
    risk = shop.risk(given, dask)
    if as_json:
        print(json.dumps(risk, indent=2))
    else:
        print_risk(risk)
