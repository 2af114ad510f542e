"""One scenario under many seeds, here or on a cluster, and what the runs have in common."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import partial
from math import ceil
from statistics import fmean
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from shoptwin.cluster.connection import connect
from shoptwin.simulation.runs import run_virtual
from simulators.scenario.check import check_scenario
from simulators.scenario.model import Scenario
from simulators.scenario.verdict import Check, judge
from twin_state.model.build import build_shop
from twin_state.model.errors import InputError
from twin_state.model.spec import ShopSpec

Json = dict[str, Any]

_FIGURES = ("makespan", "tardiness", "energy", "oee")
_STATISTICS = ("mean", "min", "p10", "p50", "p90", "max")
_SEEDS_NAMED = 10
_ORDERS_NAMED = 10


@dataclass(frozen=True, slots=True)
class Run:
    seed: int
    failure: str | None
    makespan: float
    tardiness: float
    energy: float
    oee: float
    late: dict[str, float]
    checks: list[Check]


def sweep(
    spec: ShopSpec, scenario: Scenario, zero: datetime, count: int, dask: str | None
) -> Iterator[Run]:
    """Yield the runs of so many seeds in order, from the scenario's own."""
    run, seeds = partial(_run, spec, scenario, zero), range(scenario.seed, scenario.seed + count)
    if dask is None:
        yield from map(run, seeds)
        return
    with connect(dask) as cluster:
        yield from cluster.map(run, seeds)


def _run(spec: ShopSpec, scenario: Scenario, zero: datetime, seed: int) -> Run:
    scenario = scenario.model_copy(update={"seed": seed})
    try:
        check_scenario(scenario, spec, build_shop(spec, zero))  # The seed decides what is ordered.
    except InputError as error:
        raise InputError(f"scenario {scenario.name!r} with seed {seed}: {error}") from None
    report = run_virtual(spec, scenario, zero)
    figures = (report.makespan, report.tardiness, report.energy, report.shop.oee)
    return Run(seed, report.failure, *figures, report.late, judge(scenario, report))


def summarise(runs: Sequence[Run], time_unit: str) -> Json:
    """A run that broke off has too short a makespan, so figures are of the finished ones."""
    finished = [run for run in runs if run.failure is None]
    late = Counter(order for run in finished for order in run.late)
    return {
        "time_unit": time_unit,
        "finished": len(finished),
        "summary": {
            name: _statistics([getattr(run, name) for run in finished])
            for name in (_FIGURES if finished else ())
        },
        "late": {order: round(times / len(finished), 6) for order, times in late.most_common()},
        "checks": [check._asdict() for check in overall_checks(runs)],
        "runs": [asdict(run) | {"checks": [it._asdict() for it in run.checks]} for run in runs],
    }


def overall_checks(runs: Sequence[Run]) -> list[Check]:
    """A check fails if it does under any seed, and names the seeds."""
    checks = []
    for place, check in enumerate(runs[0].checks):
        failed = [run for run in runs if run.checks[place].failure]
        failure = None
        if failed:
            seeds = _some([str(run.seed) for run in failed], _SEEDS_NAMED)
            failure = (
                f"in {len(failed)} of {len(runs)} runs (seeds: {seeds}); "
                f"in the first, {failed[0].checks[place].failure}"
            )
        checks.append(Check(check.name, failure))
    return checks


def print_summary(console: Console, summary: Json) -> None:
    runs, unit = summary["runs"], summary["time_unit"]
    headings = (f"makespan ({unit})", f"tardiness ({unit})", "energy (kWh)", "OEE")
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for name in _STATISTICS:
        table.add_column(name, justify="right")
    for heading, (name, values) in zip(headings, summary["summary"].items(), strict=False):
        style = ".1%" if name == "oee" else ".1f"
        table.add_row(heading, *(format(value, style) for value in values.values()))
    if table.rows:
        console.print(table)
    seeds = f"seeds {runs[0]['seed']} to {runs[-1]['seed']}"
    lines = [Text(f"{summary['finished']} of {len(runs)} runs finished, with {seeds}")]
    if late := [f"{order} {share:.0%}" for order, share in summary["late"].items()]:
        lines.append(Text(f"Late in this share of them: {_some(late, _ORDERS_NAMED)}"))
    for check in summary["checks"]:
        verdict = ("FAILED ", "bold red") if check["failure"] else ("passed ", "green")
        cause = f": {check['failure']}" if check["failure"] else ""
        lines.append(Text.assemble(verdict, check["name"], cause))
    console.print(*lines, sep="\n", soft_wrap=True)


def _statistics(values: list[float]) -> dict[str, float]:
    values = sorted(values)
    ranks = (values[ceil(len(values) * rank / 100) - 1] for rank in (10, 50, 90))
    figures = (round(fmean(values), 6), values[0], *ranks, values[-1])
    return dict(zip(_STATISTICS, figures, strict=True))


def _some(words: list[str], most: int) -> str:
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
