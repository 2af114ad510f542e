"""Reads a log of past work from a CSV file or a workbook, one row for each operation."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from shoptwin.files.sheets.csv_grid import read_csv
from shoptwin.files.sheets.dates import clock
from shoptwin.files.sheets.grid import Sheet
from shoptwin.files.sheets.layout import Layout
from shoptwin.files.sheets.table import Table, fits, read_table
from shoptwin.files.sheets.values import Conventions, Row, Value, rows
from shoptwin.files.sheets.xlsx_grid import is_workbook, read_xlsx
from shoptwin.files.text import decode, read_bytes
from twin_state.model.errors import InputError
from twin_state.model.timebase import MAX_MS

WORK_LOG = Layout(
    "A work log",
    ("Operation,operation id,op,activity",),
    (
        "Time,duration,actual,actual time,actual duration,activity duration,taken,time taken",
        "Start,started,start time,start timestamp,start date,from",
        "End,ended,end time,end timestamp,end date,finish,finished,complete timestamp,to",
        "Date,day",
        "Machine,machine id,machine no,work center,work centre",
        "Resource,worker,operator",
        "Product,product id,product no,part,part no,part number,part desc,item,article",
        "Order,order id,order no,order number,work order,job,job id,job no,case,case id",
        "Quantity,qty,pieces,pcs,qty completed,quantity completed",
        "Planned,planned time,planned duration,nominal,nominal time,standard time",
        "Downtime,down time,breaks,pause",
    ),
)
_MILLISECOND = timedelta(milliseconds=1)
_MOST_PIECES = 1e12


@dataclass(frozen=True, slots=True)
class Entry:
    """Times are milliseconds. A name that the log does not give is empty."""

    operation: str
    machine: str
    product: str
    order: str
    quantity: float | None
    planned: float | None
    taken: float
    period: tuple[datetime, datetime] | None  # If `taken` is the time between the two.
    when: datetime | None


def read_work_log(path: Path, conventions: Conventions, zone: str) -> tuple[list[Entry], Counter]:
    """Return the entries in time order, and how many rows were left out for which reason."""
    table = read_table(_sheet(path), WORK_LOG)
    if "Time" not in table.columns and not {"Start", "End"} <= table.columns.keys():
        raise InputError(f"{table.sheet.name}: a work log needs a column Time, or Start and End")
    conventions.learn([table])
    entries, left_out = [], Counter[str]()
    for row in rows(table, conventions):
        entry = _entry(row, ZoneInfo(zone))
        if isinstance(entry, str):
            left_out[entry] += 1
        else:
            entries.append(entry)
    if _is_dated(table):
        entries.sort(key=lambda entry: entry.when or datetime.min.replace(tzinfo=UTC))
    return entries, left_out


def _sheet(path: Path) -> Sheet:
    data = read_bytes(path)
    if not is_workbook(data):
        return read_csv(decode(data, str(path)), WORK_LOG.title, WORK_LOG.columns.keys())
    sheets = read_xlsx(data, str(path))
    fitting = [sheet for sheet in sheets if fits(sheet, WORK_LOG)] or sheets[:1]
    if len(fitting) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in fitting) or "none"
        raise InputError(f"{path}: one sheet must have a column Operation; found {titles}")
    return fitting[0]


def _is_dated(table: Table) -> bool:
    return not table.columns.keys().isdisjoint(("Start", "End", "Date"))


def _entry(row: Row, zone: ZoneInfo) -> Entry | str:
    start, end = _period(row, zone)
    taken, period = _time(row, "Time"), None
    if taken is None and start is not None and end is not None:
        taken, period = (end - start) / _MILLISECOND, (start, end)
    if taken is None:
        return "not finished"
    taken -= _time(row, "Downtime") or 0
    if taken < 1:
        return "that took no time"
    quantity = _value(row.number("Quantity"))
    if quantity is not None and not 0 <= quantity < _MOST_PIECES:
        raise row.cell("Quantity").error(f"expected a number of pieces, found {quantity:g}")
    return Entry(
        operation=row.need("Operation", Row.text).value,
        machine=_value(row.text("Machine" if "Machine" in row.table.columns else "Resource")) or "",
        product=_value(row.text("Product")) or "",
        order=_value(row.text("Order")) or "",
        quantity=quantity,
        planned=_time(row, "Planned") or None,
        taken=taken,
        period=period,
        when=end or start or _moment(row, "Date", zone),
    )


def _period(row: Row, zone: ZoneInfo) -> tuple[datetime | None, datetime | None]:
    start, end = _moment(row, "Start", zone), _moment(row, "End", zone)
    if start is not None and end is not None and end < start:
        if not _is_clock(row, "End"):
            raise row.cell("End").error("the work ends before it starts")
        end = (end.astimezone(zone) + timedelta(days=1)).astimezone(UTC)  # A night shift.
    return start, end


def _is_clock(row: Row, name: str) -> bool:
    column = row.table.columns.get(name)
    raw = row.cells.get(column.index) if column else None
    return isinstance(raw, time) or (isinstance(raw, str) and clock(raw) is not None)


def _moment(row: Row, name: str, zone: ZoneInfo) -> datetime | None:
    """A plain number counts from any time zero, as in the plans that Shoptwin exports."""
    if name != "Date" and "Date" in row.table.columns and _is_clock(row, name):
        day = row.need("Date", Row.moment)
        if not isinstance(day.value, date):
            raise day.cell.error("expected a date such as 2027-01-04")
        value = datetime.combine(day.value, time.fromisoformat(row.need(name, Row.clock).value))
    elif (value := _value(row.moment(name))) is None:
        return None
    if not isinstance(value, date):
        return datetime(2000, 1, 1, tzinfo=UTC) + _ms(row, name, value) * _MILLISECOND
    if not 1970 <= value.year < 2200:
        raise row.cell(name).error(f"the year {value.year} is not believable")
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)


def _time(row: Row, name: str) -> float | None:
    amount = _value(row.duration(name))
    return None if amount is None else _ms(row, name, amount)


def _ms(row: Row, name: str, amount: float) -> float:
    ms = amount * row.conventions.unit_s * 1000
    if not 0 <= ms <= MAX_MS:
        raise row.cell(name).error(f"expected a time from zero to a century, found {amount:g}")
    return round(ms)


def _value(found: Value | None) -> Any:
    return None if found is None else found.value
