"""`shoptwin what-if`: put a question to a copy of the shop."""

import json
from pathlib import Path
from typing import Annotated

import typer

from shoptwin.commands._foresight_options import AsJson, Source
from shoptwin.commands._shop_options import Format
from twin_state.model.errors import InputError


def command(
    source: Source = None,
    down: Annotated[
        list[str] | None,
        typer.Option(metavar="MACHINE=TIME", help="A machine goes down now, as in M3=2h."),
    ] = None,
    overtime: Annotated[
        list[str] | None,
        typer.Option(metavar="[MACHINE=]FROM..TO", help="An extra shift, as dates or shop times."),
    ] = None,
    order: Annotated[
        list[str] | None,
        typer.Option(metavar="PRODUCT=PIECES", help="A new order: when could it be promised?"),
    ] = None,
    due: Annotated[
        str | None, typer.Option(metavar="TIME", help="When --order is due: a date or shop time.")
    ] = None,
    priority: Annotated[float, typer.Option(metavar="N", help="The priority of --order.")] = 1,
    events: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Any other events, as YAML or JSON.")
    ] = None,
    file_format: Format = None,
    as_json: AsJson = False,
) -> None:
    """Work out what a breakdown, an extra shift or a new order would do. Nothing changes."""
    from shoptwin.foresight import flags
    from shoptwin.foresight.printing import print_answer
    from shoptwin.foresight.shops import open_shop

    if not (down or overtime or order or events):
        raise InputError("say what would happen, with --down, --overtime, --order or --events")
    if not order and (due is not None or priority != 1):
        raise InputError("--due and --priority are for an --order")
    if not 0 <= priority < float("inf"):
        raise InputError(f"--priority takes a number of zero or more, not {priority:g}")
    shop = open_shop(source, file_format)
    state = shop.state()
    unit = state["time_unit"]
    asked = [(f"--down {text}", flags.down(text, unit)) for text in down or ()]
    asked += [(f"--overtime {text}", flags.overtime(text, unit)) for text in overtime or ()]
    orders = flags.orders(order or (), due, priority, unit, state["orders"])
    asked += [(f"--order {text}", event) for text, event in zip(order or (), orders, strict=True)]
    listed = flags.events_in(events) if events else []
    asked += [(f"{events}: event {number}", event) for number, event in enumerate(listed, 1)]
    try:
        answer = shop.what_if([event for _, event in asked])
    except InputError as error:
        raise flags.blame(error, [origin for origin, _ in asked]) from None
    if as_json:
        print(json.dumps(answer, indent=2))
    else:
        print_answer(answer)
