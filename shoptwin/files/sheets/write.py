"""Writes tables as xlsx or CSV. Text stays text: no name can become a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

Rows = Sequence[Sequence[Any]]
"""The headings, then the rows under them."""

# Where the list separator is a semicolon, Excel starts a new cell after one, even in quotes.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NOT_IN_TITLE = re.compile(r"[\\/*?:\[\]\x00-\x1f]")
_TITLE_LENGTH = 31
_WIDEST = 60


def csv_bytes(rows: Rows) -> bytes:
    """Return UTF-8 with a byte-order mark, without which Excel assumes a code page."""
    output = io.StringIO()
    csv.writer(output).writerows([_csv_field(value) for value in row] for row in rows)
    return output.getvalue().encode("utf-8-sig", errors="replace")


def xlsx_bytes(sheets: Iterable[tuple[str, Rows]], text_columns: Sequence[str] = ()) -> bytes:
    """Return a workbook. What is typed under `text_columns` later will stay text as well."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    taken = {"history"}  # Excel keeps this title for itself.
    for title, rows in sheets:
        page = book.create_sheet(_title(title, taken))
        page.freeze_panes = "A2"
        page.print_title_rows = "1:1"
        page.sheet_properties.pageSetUpPr.fitToPage = True
        page.page_setup.fitToHeight = 0
        for index, heading in enumerate(rows[0]):
            column = page.column_dimensions[get_column_letter(index + 1)]
            width = max(len(str(row[index])) for row in rows if index < len(row))
            column.width = min(max(width + 3, 10), _WIDEST)
            if heading in text_columns:
                column.number_format = "@"
        for number, row in enumerate(rows):
            page.append([_xlsx_cell(page, value, is_heading=number == 0) for value in row])
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def _csv_field(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value


def _xlsx_cell(page: Any, value: Any, *, is_heading: bool) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    if not isinstance(value, str | date):
        return value
    cell = WriteOnlyCell(page, _NOT_IN_XML.sub(" ", value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type = "s"  # openpyxl takes a leading = for a formula, and #N/A for an error.
        cell.number_format = "@"
    else:
        cell.number_format = "yyyy-mm-dd hh:mm:ss" if isinstance(value, datetime) else "yyyy-mm-dd"
    if is_heading:
        cell.font = Font(name="Calibri", size=11, bold=True)
    return cell


def _title(name: str, taken: set[str]) -> str:
    """Return a title that Excel allows and that no earlier sheet has."""
    stem = _NOT_IN_TITLE.sub("_", name)[:_TITLE_LENGTH].strip("'") or "_"
    title, number = stem, 1
    while title.lower() in taken:
        number += 1
        title = f"{stem[: _TITLE_LENGTH - len(str(number)) - 3]} ({number})"
    taken.add(title.lower())
    return title
