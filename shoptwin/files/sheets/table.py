"""Finds the headings in a sheet, and the rows under them."""

import logging
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from shoptwin.files.sheets.grid import Cell, Line, Sheet
from shoptwin.files.sheets.layout import HEADER_ROWS, Layout, heading_key, heading_unit
from twin_state.model.errors import InputError

_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "customer"}
_TOTALS = {"total", "totals", "grandtotal", "sum"}
_MISSPELT = 0.8  # How alike a heading must be to a missing one to count as a slip of it.

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    heading: str
    unit_s: int | None


@dataclass(frozen=True, slots=True)
class Table:
    sheet: Sheet
    columns: dict[str, Column]  # By the layout's name.
    lines: list[Line]
    # By column, once asked: whether it holds numbers that cannot be dates.
    plain_times: dict[str, bool] = field(default_factory=dict)

    def values(self, name: str) -> list[Any]:
        """Return what the filled cells of a column hold."""
        index = self.columns[name].index if name in self.columns else -1
        return [cells[index] for _, cells in self.lines if index in cells]


def fits(sheet: Sheet, layout: Layout) -> bool:
    """Return whether some row has all the headings that a table needs."""
    return any(_names(line, layout) >= set(layout.needed) for line in sheet.lines[:HEADER_ROWS])


def read_table(sheet: Sheet, layout: Layout) -> Table:
    found = [len(_names(line, layout)) for line in sheet.lines[:HEADER_ROWS]]
    if not any(found):
        raise InputError(
            f"{sheet.name}: found no row of headings; {layout.title} needs "
            f"{', '.join(layout.needed)}"
        )
    # Of equals the last of a run is taken, as a title may be the same word as a lone heading.
    first = found.index(max(found))
    while found[first + 1 : first + 2] == [found[first]]:
        first += 1
    header = sheet.lines[first]
    columns = _columns(sheet, header, layout)
    lines = [line for line in sheet.lines[first + 1 :] if _is_data(line, header, columns)]
    if lines and _is_total(lines[-1], layout, columns):
        _log.warning("%s, row %d: not read, as it holds totals", sheet.name, lines.pop()[0])
    _require_headings(sheet, header, lines)
    return Table(sheet, columns, lines)


def _names(line: Line, layout: Layout) -> set[str]:
    keys = {heading_key(value) for value in line[1].values() if isinstance(value, str)}
    return {layout.columns[key] for key in keys & layout.columns.keys()}


def _columns(sheet: Sheet, header: Line, layout: Layout) -> dict[str, Column]:
    row, cells = header
    columns: dict[str, Column] = {}
    strangers = {}
    headings = {i: " ".join(text.split()) for i, text in cells.items() if isinstance(text, str)}
    # A bare ID is the row's name only where no other column is; else it is a database's counter.
    for index, heading in sorted(headings.items(), key=lambda item: heading_key(item[1]) == "id"):
        name = layout.columns.get(heading_key(heading))
        if name is None or (name in columns and heading_key(heading) == "id"):
            strangers[index] = heading
        elif name in columns:
            cause = f"{columns[name].heading!r} and {heading!r} are both the {name} column"
            raise Cell(sheet, row, index).error(f"{cause}; remove or rename one")
        else:
            columns[name] = Column(index, heading[:40], heading_unit(heading))
    absent = {key: name for key, name in layout.columns.items() if name not in columns}
    for index, heading in strangers.items():
        for key in get_close_matches(heading_key(heading), absent, n=1, cutoff=_MISSPELT):
            raise Cell(sheet, row, index).error(
                f"unknown column {heading!r}; did you mean {absent[key]!r}? "
                "If not, rename or remove it"
            )
    for name in layout.needed:
        if name not in columns:
            raise InputError(f"{sheet.name}, row {row}: the column {name!r} is missing")
    if ignored := [repr(text) for text in strangers.values() if heading_key(text) not in _REMARKS]:
        _log.warning("%s: not read: column %s", sheet.name, ", ".join(ignored))
    return columns


def _is_data(line: Line, header: Line, columns: dict[str, Column]) -> bool:
    cells = line[1]
    is_comment = list(cells) == [0] and str(cells[0]).startswith(("# ", "```"))
    is_read = any(column.index in cells for column in columns.values())
    return is_read and not is_comment and cells != header[1]


def _is_total(line: Line, layout: Layout, columns: dict[str, Column]) -> bool:
    cells = line[1]
    if heading_key(str(cells[min(cells)])) not in _TOTALS:
        return False
    return len(layout.needed) == 1 or any(columns[n].index not in cells for n in layout.needed)


def _require_headings(sheet: Sheet, header: Line, lines: list[Line]) -> None:
    last = max(header[1])
    for row, cells in lines:
        if max(cells) > last:
            cell = Cell(sheet, row, max(cells))
            if sheet.delimiter is None:
                _log.warning("%s: not read, as its column has no heading", cell)
                return
            raise cell.error(
                f"the row has more cells than headings; put a value with {sheet.delimiter!r} "
                "in quotes"
            )
