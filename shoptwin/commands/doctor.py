"""`shoptwin doctor`: tests each source of a sources file."""

import json
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

from gateway.mqtt.url import DEFAULT_BROKER, BrokerUrl


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The sources file; with --sources, the shop.")
    ],
    sources: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The sources file, as for `run`.")
    ] = None,
    broker: Annotated[str, typer.Option(metavar="URL", help="The twin's broker.")] = DEFAULT_BROKER,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The twin's data folder, for certificates.")
    ] = None,
    wait: Annotated[
        float, typer.Option(min=0, max=86400, help="Seconds to wait for signals.")
    ] = 10,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Test each source, and say what is wrong and what to do. Exit status 1: a problem."""
    from gateway.doctor import examine
    from gateway.sources import SourcesSpec
    from shoptwin.commands._connecting import machines_and_folder, printable, quieten_sources
    from shoptwin.files import read_model

    machines, folder = machines_and_folder(file if sources else None, data)
    path = sources or file
    spec = read_model(path, SourcesSpec, lambda spec: spec.check(machines)).beside(path)
    quieten_sources()
    findings = examine(spec, machines, BrokerUrl.parse(broker), folder, wait)
    problems = sum(finding.level == "problem" for finding in findings)
    if as_json:
        print(json.dumps([finding._asdict() for finding in findings]))
    else:
        for source, own in groupby(findings, key=lambda finding: finding.source):
            print(printable(source))
            for finding in own:
                print(f"  {finding.level:<8} {printable(finding.text)}")
        print(f"{problems or 'No'} problem{'' if problems == 1 else 's'}.")
    if problems:
        raise typer.Exit(1)
