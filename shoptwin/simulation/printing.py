"""A simulated run's report, for a terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simulators.floor.timeline import STATES
from simulators.report import Report, Usage
from simulators.scenario.verdict import Check


def print_report(console: Console, report: Report, checks: Sequence[Check]) -> None:
    unit = report.time_unit
    lines = [
        f"{report.operations} operations; makespan {report.makespan:.1f} {unit}, "
        f"tardiness {report.tardiness:.1f} {unit}, energy {report.energy:.1f} kWh"
    ]
    if report.flow_times:
        figures = ", ".join(f"{name} {value:.1f}" for name, value in report.flow_times.items())
        lines.append(f"Flow times ({unit}): {figures}")
    if agvs := report.agvs:
        lines.append(
            f"AGVs: {agvs['count']}, driving {agvs['busy']:.0%} of the time; "
            f"parts waited {agvs['parts_waited']:.1f} {unit} for them"
        )
    if report.overflows:
        lines.append(f"Times that a part found no place in a buffer: {report.overflows}")
    table = Table("machine", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in (*STATES, "OEE", "kWh"):
        table.add_column(heading, justify="right")
    for name, usage in report.machines.items():
        table.add_row(Text(name), *_cells(usage))
    table.add_row("all", *_cells(report.shop), style="bold")
    console.print(table)
    console.print(Text("\n".join(lines)), soft_wrap=True)
    for check in checks:
        verdict = ("FAILED ", "bold red") if check.failure else ("passed ", "green")
        cause = f": {check.failure}" if check.failure else ""
        console.print(Text.assemble(verdict, check.name, cause), soft_wrap=True)


def _cells(usage: Usage) -> list[str]:
    shares = [*(usage.shares[state] for state in STATES), usage.oee]
    return [*(f"{share:.0%}" for share in shares), f"{usage.energy:.1f}"]
