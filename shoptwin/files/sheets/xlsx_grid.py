"""Reads a workbook's sheets, after checking how large it is unpacked."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice
from typing import Any

from shoptwin.files.limits import MAX_UNPACKED_BYTES, MAX_VALUES, MAX_WORKBOOK_PARTS
from shoptwin.files.sheets.grid import Number, Sheet, Unreadable, add_line, tidy
from twin_state.model.errors import InputError

_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_LAST_ROW = 2**20
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_PLAIN_FORMAT = re.compile(r"(0{1,30})(?:\.(0{1,15}))?")
_UNCALCULATED = Unreadable(
    "its formula has no saved result; open the workbook in a spreadsheet program and save it"
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OR_LOCKED))


def read_xlsx(data: bytes, name: str) -> list[Sheet]:
    if data.startswith(_OLD_OR_LOCKED):
        raise InputError(f"{name}: this is an old .xls or has a password; save it as plain .xlsx")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
            unpacked, has_formulas = _unpack(data, name)
            formulas = set(_formulas(unpacked, name)) if has_formulas else set()
            return _sheets(unpacked, name, formulas)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook makes openpyxl raise errors of every kind.
        cause = f"{type(error).__name__}: {error}".splitlines()[0][:120]
        raise InputError(f"{name}: this is not a readable xlsx workbook ({cause})") from None


def _unpack(data: bytes, name: str) -> tuple[bytes, bool]:
    """Return an uncompressed copy, in which no part can be larger than it claims."""
    copy, has_formulas = io.BytesIO(), False
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        parts = {part.filename: part for part in source.infolist()}.values()
        size = sum(part.file_size for part in parts)
        if size > MAX_UNPACKED_BYTES or len(parts) > MAX_WORKBOOK_PARTS:
            raise InputError(
                f"{name}: a workbook may unpack to {MAX_UNPACKED_BYTES >> 20} MB "
                f"in {MAX_WORKBOOK_PARTS:,} parts at most"
            )
        if "[Content_Types].xml" not in source.namelist():
            raise InputError(f"{name}: this is not an xlsx workbook; save it as one")
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{name}: it is packed in a way that workbooks are not")
            with source.open(part) as file:
                content = file.read(part.file_size)
            if part.filename.endswith((".xml", ".rels")) and b"<!ENTITY" in content:
                raise InputError(f"{name}: a workbook may not declare XML entities")
            has_formulas = has_formulas or bool(_FORMULA.search(content))
            target.writestr(part.filename, content)
    return copy.getvalue(), has_formulas


def _rows(data: bytes, name: str, *, results: bool) -> Iterator[tuple[str, int, Any]]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
    count = 0
    for page in book.worksheets:
        page.reset_dimensions()  # Some programs write the wrong size, which would cut rows off.
        for row, cells in enumerate(islice(page.iter_rows(), _LAST_ROW), 1):
            count += len(cells) or 1
            if count > MAX_VALUES:
                raise InputError(f"{name}: a workbook may hold {MAX_VALUES:,} cells at most")
            if cells:
                yield page.title, row, cells


def _formulas(data: bytes, name: str) -> Iterator[tuple[str, int, int]]:
    for title, row, cells in _rows(data, name, results=False):
        yield from ((title, row, i) for i, cell in enumerate(cells) if cell.data_type == "f")


def _sheets(data: bytes, name: str, formulas: set[tuple[str, int, int]]) -> list[Sheet]:
    sheets: dict[str, Sheet] = {}
    for title, row, cells in _rows(data, name, results=True):
        values = {}
        for column, cell in enumerate(cells):
            if cell.value is not None:
                values[column] = _value(cell)
            elif cell.data_type == "n" and (title, row, column) in formulas:
                values[column] = _UNCALCULATED
        sheet = sheets.setdefault(title, Sheet(name, title, []))
        add_line(sheet, row, {column: value for column, value in values.items() if value != ""})
    return [sheet for sheet in sheets.values() if sheet.lines]


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, int | float):
        return Number(float(value), _shown(value, cell.number_format))
    if isinstance(value, datetime) and value.time() == time():
        # A day and its first moment differ: what is due on a day is due by the end of it.
        shows_clock = "h" in re.sub(r'\[.*?\]|".*?"', "", cell.number_format).lower()
        return value if shows_clock else value.date()
    return value


def _shown(value: float, number_format: str) -> str:
    if match := _PLAIN_FORMAT.fullmatch(number_format):
        decimals = len(match[2] or "")
        if round(value, decimals) == value:
            return f"{value:0{len(number_format)}.{decimals}f}"
    return f"{value:.15g}"
