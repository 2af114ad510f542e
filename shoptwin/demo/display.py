"""The demo in a terminal: what the twin knows of each machine, and what it does about trouble."""

from collections.abc import Sequence

from rich import box
from rich.console import Console, Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from simulators.link import Json
from simulators.report import Report
from twin_state import events
from twin_state.fold.records import AlertRaised, Decided, Received, Record
from twin_state.model.timebase import Timebase

_STYLES = {"running": "green", "down": "bold red", "setup": "cyan", "blocked": "yellow"}


def news(record: Record, timebase: Timebase) -> Text | None:
    """Return a line for a record that a person would want to hear of."""
    if isinstance(record, Received) and (text := _event_news(record.event, timebase.unit)):
        label, style = "floor", "bold red"
    elif isinstance(record, AlertRaised):
        label, style, text = "alert", "bold yellow", record.message
    elif isinstance(record, Decided) and record.outcome == "switched":
        label, style, text = "twin", "bold green", record.sentence
    else:
        return None
    moment = f"{timebase.units(record.at):4.0f} {timebase.unit}  "
    return Text.assemble((moment, "dim"), (f"{label:6}", style), text)


def _event_news(event: events.Event, unit: str) -> str:
    if isinstance(event, events.MachineDown):
        repair = "" if event.repair is None else f"; the repair will take {event.repair:g} {unit}"
        return f"{event.machine} breaks down{repair}."
    if isinstance(event, events.MachineUp):
        return f"{event.machine} is repaired."
    if isinstance(event, events.OrderAdded):
        return f"Order {event.job.id} arrives, with priority {event.job.priority:g}."
    return ""


def floor_view(state: Json) -> RenderableType:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading, width in (("machine", 20), ("status", 7), ("work", 12), ("", 14), ("next", 12)):
        table.add_column(heading, width=width, no_wrap=True)
    for name, machine in state["machines"].items():
        working = machine["progress"] is not None
        table.add_row(
            Text(f"{name} {machine['name']}"),
            Text(machine["status"], _STYLES.get(machine["status"], "dim")),
            Text(f"{machine['job']} {machine['operation']}" if working else ""),
            ProgressBar(1, machine["progress"], width=14) if working else "",
            Text(" ".join(entry["job"] for entry in machine["queue"][:3]), "dim"),
        )
    orders, unit = state["orders"].values(), state["time_unit"]
    done = sum(order["status"] == "finished" for order in orders)
    summary = (
        f"{state['now']:.0f} {unit}: {done} of {len(orders)} orders done; "
        f"plan {state['version']} ends at {state['objectives'].get('makespan', 0):.0f} {unit}"
    )
    return Group(table, Text(summary, "bold"))


def print_outcome(console: Console, ours: Report, baseline: Report) -> None:
    unit = ours.time_unit
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Shoptwin", "right shift and append"):
        table.add_column(heading, justify="right")
    rows: Sequence[tuple[str, list[float]]] = [
        (label, [measure(report) for report in (ours, baseline)])
        for label, measure in (
            (f"makespan, {unit}", lambda report: report.makespan),
            (f"rush order done at, {unit}", lambda report: report.completions.get("RUSH", 0)),
            (f"weighted tardiness, {unit}", lambda report: report.tardiness),
            ("late orders", lambda report: len(report.late)),
            ("energy, kWh", lambda report: report.energy),
        )
    ]
    for label, values in rows:
        table.add_row(label, *(f"{value:.0f}" for value in values))
    console.print(table)
    console.print(
        "Both columns are executed runs under the same disturbances. The second starts from an "
        "optimised plan too, and runs in virtual time, where messages take no time."
    )
