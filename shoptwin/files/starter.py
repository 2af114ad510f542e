"""One small shop to start from, as YAML, JSON, a workbook or CSV files."""

import json
from pathlib import Path

from shoptwin import examples
from shoptwin.files.reading import read_document
from shoptwin.files.sheets.write import Rows, csv_bytes, xlsx_bytes
from twin_state.model.errors import InputError, unknown

_TABLES: dict[str, Rows] = {
    "Orders": [
        ("Order", "Product", "Quantity", "Release", "Due", "Priority"),
        ("A-101", "shaft", 10, None, 150, 1),
        ("A-102", "bracket", 20, None, 180, 1),
        ("A-103", "shaft", 5, 30, 120, 2),
    ],
    "Routings": [
        ("Product", "Step", "Operation", "Machine", "Time", "Setup"),
        ("shaft", 10, "saw", "Saw", 1, None),
        ("shaft", 20, "turn", "Lathe", 4, 15),
        ("shaft", 30, "keyway", "Mill", 2, 10),
        ("shaft", 30, "keyway", "Lathe", 3, 5),
        ("bracket", 10, "saw", "Saw", 0.5, None),
        ("bracket", 20, "mill", "Mill", 3, 20),
    ],
    "Machines": [
        ("Machine", "Name", "Busy kW", "Idle kW", "Buffer"),
        ("Saw", "Band saw", 2, 0.2, None),
        ("Lathe", "CNC lathe", 11, 2, None),
        ("Mill", "Vertical mill", 9, 1.5, None),
    ],
    "Shop": [
        ("Setting", "Value"),
        ("Id", "starter"),
        ("Time unit", "min"),
        ("Start", None),
        ("Time zone", "UTC"),
    ],
}
_WORKBOOK_ONLY: dict[str, Rows] = {
    "Shifts": [("Days", "Start", "End", "Machine")],
    "Maintenance": [("Machine", "Start", "End")],
    "Transport": [("From", "To", "Time", "Cost")],
    "Help": [
        ("Sheet", "What it holds"),
        ("Orders", "A row per order. Release and Due: dates, or times from 0."),
        ("Routings", "A row per machine that can do a step. Time is per piece."),
        ("Machines", "A row per machine. An empty Buffer is unlimited."),
        ("Shop", "Dates and shifts need a Start, such as 2027-01-04 06:00."),
        ("Shifts", "Such as Mon-Fri, 06:00, 14:00. No Machine means all."),
        ("Maintenance", "When a machine is out of use."),
        ("Transport", "The trip between two machines, in both directions."),
    ],
}
_ID_COLUMNS = ("Order", "Product", "Operation", "Machine", "From", "To")


def starter_files(path: Path, example: str | None = None) -> dict[Path, bytes]:
    """Return the files to write, in the form that the path's suffix asks for."""
    if example is not None and example not in examples.names():
        raise InputError(
            f"{unknown('example', example, ())}; there are {', '.join(examples.names())}"
        )
    source, suffix = examples.path(example or "starter"), path.suffix.lower()
    if suffix in (".yaml", ".yml"):
        return {path: source.read_bytes()}
    if suffix == ".json":
        return {path: json.dumps(read_document(source).data, indent=2).encode() + b"\n"}
    if example not in (None, "starter"):
        raise InputError(f"{path}: an example is written as .yaml or .json")
    if suffix == ".xlsx":
        return {path: xlsx_bytes((_TABLES | _WORKBOOK_ONLY).items(), _ID_COLUMNS)}
    if suffix not in ("", ".csv"):
        raise InputError(f"{path}: name a .yaml, .json or .xlsx file, or a folder for CSV files")
    folder = path.with_suffix("") if suffix else path
    return {folder / f"{title.lower()}.csv": csv_bytes(rows) for title, rows in _TABLES.items()}
