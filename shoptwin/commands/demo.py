"""`shoptwin demo`: broker, twin, optimizer and simulated machines, in one command."""

import sys
import time
from contextlib import ExitStack
from typing import Annotated

import typer


def command(
    headless: Annotated[
        bool, typer.Option("--headless", help="Draw no live picture, and stop at the end.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the outcome as JSON, and stop at the end.")
    ] = False,
    stay: Annotated[
        bool, typer.Option("--stay", help="Keep the shop open afterwards, as in a terminal.")
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(help="Shop time per real time.", show_default="the day in about 20 s"),
    ] = None,
    http: Annotated[
        str, typer.Option(metavar="PORT", help="The page's port.", show_default="any that is free")
    ] = "0",
) -> None:
    """Watch a twin handle a breakdown, a rush order and an overrun in a simulated shop."""
    began, reported = time.monotonic(), False
    from shoptwin.live.signals import until_stopped

    with until_stopped(), ExitStack() as stack:
        from rich.console import Console

        from optimizer.service import OptimizerError
        from shoptwin.demo.display import print_outcome
        from shoptwin.demo.show import Demo, DemoError
        from shoptwin.http.address import HttpAddress
        from shoptwin.live.logs import configure_logs
        from shoptwin.live.opening import check_speed

        check_speed(speed)
        HttpAddress.parse(http).check((), None, None)
        # The twin and the machines share this interpreter, and each wait for it is shop time lost.
        sys.setswitchinterval(0.001)
        configure_logs("text", "error")
        console = Console(stderr=as_json, highlight=False, markup=False)
        demo = Demo(
            console, watch=console.is_terminal and not headless, http=http, speed=speed, began=began
        )
        try:
            demo.start(stack)
            report = demo.follow()
            if as_json:
                print(demo.as_json(report), flush=True)
            else:
                print_outcome(console, report, demo.baseline)
            reported = True
            attended = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
            if stay or (attended and not headless and not as_json):
                demo.stay()
        except (DemoError, OptimizerError) as error:
            print(f"error: the demo failed: {error}", file=sys.stderr)
            raise typer.Exit(1) from None
    if not reported:
        raise typer.Exit(130)
