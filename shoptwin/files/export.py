"""A plan, offline or live, as a spreadsheet: all of it, or one machine's list."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from shoptwin.files.sheets.write import Rows, csv_bytes, xlsx_bytes
from twin_state.model.errors import InputError
from twin_state.model.timebase import Timebase

MEDIA_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv; charset=utf-8",
}
_NAMES = {"job": "Job", "operation": "Operation", "machine": "Machine", "status": "Status"}
_TIMES = {"setup_start": "Setup start", "start": "Start", "end": "End", "leave": "Leave"}
_SAME_AS = {"setup_start": "start", "leave": "end"}
_TIMED_OBJECTIVES = ("makespan", "tardiness", "total_load", "max_load")

Operations = list[Mapping[str, Any]]


def export_plan(
    plan: Mapping[str, Any], format: str, timebase: Timebase, machine: str | None = None
) -> bytes:
    """Return plan JSON as `xlsx` or `csv`. A whole plan's workbook has a sheet per machine too."""
    if format not in MEDIA_TYPES:
        raise InputError(f"a plan is exported as xlsx or csv, not {format!r}")
    operations = sorted(plan["operations"], key=lambda row: (row["start"], row["end"]))
    by_machine: dict[str, Operations] = {}
    for row in operations:
        by_machine.setdefault(row["machine"], []).append(row)
    if machine is not None:
        operations = by_machine.get(machine, [])
    if format == "csv":
        return csv_bytes(_rows(operations, timebase))
    if machine is not None:
        return xlsx_bytes([(machine, _rows(operations, timebase))])
    lists = [(name, _rows(by_machine[name], timebase)) for name in sorted(by_machine, key=_natural)]
    summary = _summary(plan, timebase)
    return xlsx_bytes([("Plan", _rows(operations, timebase)), ("Summary", summary), *lists])


def objective_unit(name: str, time_unit: str) -> str:
    return time_unit if name in _TIMED_OBJECTIVES else "kWh" if name == "energy" else ""


def _rows(operations: Operations, timebase: Timebase) -> Rows:
    present = {key for row in operations for key in row} | {"start", "end"}
    names = [key for key in _NAMES if key != "status" or key in present]
    times = [key for key in _TIMES if key in present]
    dated = times if timebase.zero else []
    rows: list[list[Any]] = [
        [_NAMES[key] for key in names]
        + [f"{_TIMES[key]} ({timebase.unit})" for key in times]
        + [f"{_TIMES[key]} ({timebase.zone})" for key in dated]
    ]
    for row in operations:
        amounts = {key: row[key if key in row else _SAME_AS[key]] for key in times}
        dates = [_wall_clock(amounts[key], timebase) for key in dated]
        rows.append([*(row.get(key) for key in names), *amounts.values(), *dates])
    return rows


def _summary(plan: Mapping[str, Any], timebase: Timebase) -> Rows:
    rows: list[list[Any]] = [["Figure", "Value", "Unit"]]
    for name, value in plan.get("objectives", {}).items():
        rows.append([name, value, objective_unit(name, timebase.unit) or None])
    if timebase.zero:
        rows.append(["time zero", _wall_clock(0, timebase), timebase.zone])
    return [*rows, ["plan version", plan.get("version", 1), None]]


def _wall_clock(amount: float, timebase: Timebase) -> datetime:
    """Spreadsheets know no time zones, so the heading names it."""
    return timebase.date_of(round(timebase.ms(amount), -3)).replace(tzinfo=None)


def _natural(name: str) -> tuple[str, int, str]:
    """Sort M2 before M10."""
    return name.rstrip("0123456789"), len(name), name
