"""`shoptwin simulate`: the simulated machines, as a program of their own."""

import json
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from gateway.mqtt.url import DEFAULT_BROKER
from shoptwin.commands._shop_options import Format, ShopFile, require_writable
from twin_state.model.errors import InputError


def command(
    file: ShopFile,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The twin's broker.", show_default=DEFAULT_BROKER),
    ] = None,
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What goes wrong, and what is expected.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(help="Shop time per real time.", show_default="the twin's")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")] = None,
    format: Format = None,
    virtual: Annotated[
        bool, typer.Option("--virtual", help="Run with a twin of its own and no broker or waiting.")
    ] = False,
    link: Annotated[
        list[str] | None,
        typer.Option(
            metavar="M=PROTOCOL",
            help="How machines talk: mqtt (the default), signals, sparkplug or opcua:PORT.",
        ),
    ] = None,
    real: Annotated[
        list[str] | None, typer.Option(metavar="M", help="Leave these machines out: they are real.")
    ] = None,
    write_sources: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the twin's sources file for --link, and stop."),
    ] = None,
    stay: Annotated[
        bool, typer.Option("--stay", help="Wait for more orders when all are done.")
    ] = False,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the checks as JUnit XML.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Simulate the shop's machines for a running twin. Exit status 1: a check failed."""
    from rich.console import Console

    from shoptwin.files import open_shop
    from shoptwin.live.logs import configure_logs
    from shoptwin.live.opening import check_speed
    from shoptwin.simulation import runs
    from shoptwin.simulation.printing import print_report
    from simulators.live.links import parse_wiring
    from simulators.live.run import LiveRun
    from simulators.scenario.verdict import judge, junit_xml

    check_speed(speed)
    if virtual and any((broker, speed, link, real, write_sources, stay)):
        raise InputError(
            "--virtual takes none of --broker, --speed, --link, --real, --write-sources and --stay"
        )
    inputs = [file, str(scenario or file)]
    require_writable(junit, ("xml",), inputs)
    require_writable(write_sources, ("yaml", "yml"), inputs)
    zero, began = datetime.now(UTC).replace(microsecond=0), time.monotonic()
    spec, shop = open_shop(file, format, zero)
    story = runs.read_scenario(scenario, seed, spec, shop)
    if virtual:
        report = runs.run_virtual(spec, story, zero)
    else:
        wiring = parse_wiring(link or [], real or [], shop.machines)
        run = LiveRun(spec, story, broker or DEFAULT_BROKER, wiring, speed=speed, stay=stay)
        if write_sources:
            runs.write_sources(run, write_sources)
            return
        configure_logs("text")
        if (live_report := runs.run_live(run)) is None:
            raise typer.Exit(130)
        report = live_report
    checks = judge(story, report)
    if as_json:
        print(json.dumps(report.to_json() | {"checks": [check._asdict() for check in checks]}))
    else:
        print_report(Console(), report, checks)
    if junit:
        runs.write_file(junit, junit_xml(story, checks, time.monotonic() - began))
    if any(check.failure for check in checks):
        raise typer.Exit(1)
