"""Reads a row's cells as names, numbers and dates. What could mean two things is refused."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from shoptwin.files.sheets import dates, numerals
from shoptwin.files.sheets.grid import Cell, Number, Unreadable
from shoptwin.files.sheets.layout import UNIT_SECONDS
from shoptwin.files.sheets.table import Table

_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)
_FORMULA_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|#+)")
_NOTHING = ("-", "\u2013", "\u2014", "n/a", "na", "null", "none")
_WITH_UNIT = re.compile(rf"(.*\d) ?({'|'.join(UNIT_SECONDS)})", re.IGNORECASE)
_ELAPSED = re.compile(r"([0-9]{1,6}):([0-5][0-9]):([0-5][0-9])")
_SERIAL_DAYS = (43_831, 54_789)  # The years 2020 to 2049, as spreadsheets count days.
_NUMERIC = ("Time", "Setup", "Cost", "Quality", "Quantity", "Priority", "Busy kW", "Idle kW")
_LOGGED = ("Planned", "Downtime")
_DATED = ("Release", "Due", "Start", "End", "Value", "Date")


class Value(NamedTuple):
    """Something read, and the cell to blame if it turns out wrong."""

    value: Any
    cell: Cell


@dataclass
class Conventions:
    """How the files at hand write things: as the Shop table says, or as other cells prove.

    Proof counts within one file only, since two files may come from two programs.
    """

    unit_s: int = 60
    decimal_mark: str | None = None
    date_order: str | None = None
    set_decimal_mark: str = "set Decimal mark in the Shop table"
    set_date_order: str = "set Date order in the Shop table"
    _marks: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    _orders: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def learn(self, tables: Iterable[Table]) -> None:
        for table in tables:
            numeric = _NUMERIC + _LOGGED + _DATED
            self._marks[table.sheet.file] |= _proved(table, numeric, numerals.readings)
            self._orders[table.sheet.file] |= _proved(table, _DATED, dates.readings)

    def decimal_marks(self, table: Table) -> set[str]:
        return {self.decimal_mark} if self.decimal_mark else self._marks[table.sheet.file]

    def date_orders(self, table: Table) -> set[str]:
        return {self.date_order} if self.date_order else self._orders[table.sheet.file]


def _proved(table: Table, names: tuple[str, ...], read: Callable[[str], Mapping]) -> set[str]:
    texts = {value for name in names for value in table.values(name) if isinstance(value, str)}
    return {way for found in map(read, texts) if len(found) == 1 for way in found}


def rows(table: Table | None, conventions: Conventions) -> Iterator["Row"]:
    if table is not None:
        yield from (Row(table, number, cells, conventions) for number, cells in table.lines)


@dataclass(frozen=True, slots=True)
class Row:
    """Each reader takes a column's name, and returns None for an empty cell."""

    table: Table
    index: int
    cells: dict[int, Any]
    conventions: Conventions

    def cell(self, name: str) -> Cell:
        column = self.table.columns[name]
        return Cell(self.table.sheet, self.index, column.index, column.heading)

    def need(self, name: str, read: Callable[["Row", str], Value | None]) -> Value:
        found = read(self, name)
        if found is None:
            raise self.cell(name).error("this cell needs a value")
        return found

    def text(self, name: str) -> Value | None:
        return self._read(name, self._text)

    def number(self, name: str) -> Value | None:
        return self._read(name, self._number)

    def count(self, name: str) -> Value | None:
        return self._read(name, lambda raw, _: self._number(raw, name, whole=True))

    def duration(self, name: str) -> Value | None:
        return self._read(name, self._duration)

    def moment(self, name: str) -> Value | None:
        return self._read(name, self._moment)

    def clock(self, name: str) -> Value | None:
        return self._read(name, self._clock)

    def flag(self, name: str) -> Value | None:
        return self._read(name, self._flag)

    def _read(self, name: str, convert: Callable[[Any, str], Any]) -> Value | None:
        column = self.table.columns.get(name)
        raw = self.cells.get(column.index) if column else None
        if isinstance(raw, Unreadable):
            raise self.cell(name).error(raw.cause)
        if isinstance(raw, str):
            if _FORMULA_ERROR.fullmatch(raw):
                raise self.cell(name).error(f"it shows the error {raw}")
            if convert != self._text and name != "Quantity" and raw.lower() in _NOTHING:
                return None
        return None if raw is None else Value(convert(raw, name), self.cell(name))

    def _text(self, raw: Any, name: str) -> str:
        if isinstance(raw, Number):
            return raw.shown
        if not isinstance(raw, str):
            raise self.cell(name).error(
                f"expected a name, found the date or time {raw}; "
                "format the column as text and type it again"
            )
        return raw

    def _number(self, raw: Any, name: str, *, whole: bool = False) -> float:
        found = numerals.readings(raw) if isinstance(raw, str) else {}
        if isinstance(raw, Number):
            found = {".": raw.value}
        if not found:
            raise self.cell(name).error(f"expected a number, found {_quote(raw)}")
        number = next(iter(found.values()))
        if len(set(found.values())) > 1:
            number = found[self._decimal_mark(raw, name, whole)]
        return int(number) if abs(number) < 1e15 and number == int(number) else number

    def _decimal_mark(self, text: str, name: str, whole: bool) -> str:
        """Return the decimal mark for a text such as 1,250, which is a number with either."""
        marks, found = self.conventions.decimal_marks(self.table), numerals.readings(text)
        if len(marks) == 1:
            return next(iter(marks))
        low, high = sorted(found.values())
        if whole and low != int(low):
            return max(found, key=found.__getitem__)
        # Spreadsheets separate cells by semicolons where the comma is the decimal mark.
        usual = {",": ".", ";": ","}.get(self.table.sheet.delimiter or "")
        if usual and not marks and (usual in text) != whole:
            return usual
        raise self.cell(name).error(
            f"{text!r} could be {low:g} or {high:g}; write it without a thousands separator and "
            f"with other than three decimals, or {self.conventions.set_decimal_mark}"
        )

    def _duration(self, raw: Any, name: str) -> float:
        unit_s = self.table.columns[name].unit_s or self.conventions.unit_s
        if isinstance(raw, time):
            raw = datetime.combine(date.min, raw) - datetime.min
        if isinstance(raw, str) and (match := _ELAPSED.fullmatch(raw)):
            raw = timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=int(match[3]))
        if isinstance(raw, timedelta):
            return raw.total_seconds() / self.conventions.unit_s
        if isinstance(raw, str) and re.fullmatch(r"\d+:\d\d", raw):
            raise self.cell(name).error(
                f"{raw!r} could be hours and minutes, or minutes and seconds; "
                "write a number, or h:mm:ss"
            )
        if isinstance(raw, str) and (match := _WITH_UNIT.fullmatch(raw[:80])):
            raw, unit_s = match[1], UNIT_SECONDS[match[2].casefold()]
        amount = self._number(raw, name)
        same_unit = unit_s == self.conventions.unit_s
        return amount if same_unit else amount * unit_s / self.conventions.unit_s

    def _moment(self, raw: Any, name: str) -> date | float:
        if isinstance(raw, date):
            return raw
        text = raw.shown if isinstance(raw, Number) else str(raw)
        has_unit = self.table.columns[name].unit_s is not None
        if (found := dates.readings(text)) and not (has_unit and text.isdigit()):
            return self._date(found, text, name)
        if not numerals.readings(text) and not _WITH_UNIT.fullmatch(text[:80]):
            raise self.cell(name).error(
                "expected a date such as 2027-01-04 or 2027-01-04 06:00, or a time from time "
                f"zero, found {_quote(raw)}"
            )
        if not has_unit and _is_serial(raw) and self._lacks_plain_times(name):
            raise self.cell(name).error(
                f"{text} could be a date that lost its format, or a time from time zero; format "
                "it as a date, or put the unit in the heading, as in 'Due (min)'"
            )
        return self._duration(raw, name)

    def _lacks_plain_times(self, name: str) -> bool:
        if name not in self.table.plain_times:
            self.table.plain_times[name] = any(
                _amount(raw) and not _is_serial(raw) for raw in self.table.values(name)
            )
        return not self.table.plain_times[name]

    def _date(self, found: dict[str, date], text: str, name: str) -> date:
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if len(orders := self.conventions.date_orders(self.table)) == 1:
            return found[next(iter(orders))]
        raise self.cell(name).error(
            f"{text!r} could be {found[dates.DAY_FIRST]:%d %B %Y} or "
            f"{found[dates.MONTH_FIRST]:%d %B %Y}; write it as year-month-day, "
            f"or {self.conventions.set_date_order}"
        )

    def _clock(self, raw: Any, name: str) -> str:
        if raw == timedelta(days=1):
            raw = time()
        elif isinstance(raw, timedelta):
            raw = str(raw)
        found = dates.clock(raw) if isinstance(raw, str) else raw
        if not isinstance(found, time):
            raise self.cell(name).error(f"expected a time such as 06:00, found {_quote(raw)}")
        return found.isoformat()

    def _flag(self, raw: Any, name: str) -> bool:
        word = self._text(raw, name).lower()
        if word not in _FLAGS:
            raise self.cell(name).error(f"expected yes or no, found {_quote(raw)}")
        return _FLAGS[word]


def _amount(raw: Any) -> float:
    if isinstance(raw, Number):
        return raw.value
    return min(numerals.readings(raw).values(), default=0) if isinstance(raw, str) else 0


def _is_serial(raw: Any) -> bool:
    return _SERIAL_DAYS[0] <= _amount(raw) < _SERIAL_DAYS[1]


def _quote(raw: Any) -> str:
    return repr((raw.shown if isinstance(raw, Number) else str(raw))[:60])
