"""Gathers a shop's tables from a workbook, or from the CSV files that belong together."""

import logging
import re
from pathlib import Path

from shoptwin.files.document import Document
from shoptwin.files.sheets.csv_grid import read_csv
from shoptwin.files.sheets.grid import Sheet
from shoptwin.files.sheets.layout import LAYOUTS, ORDERS, ROUTINGS, Layout, heading_key
from shoptwin.files.sheets.shop import shop_document
from shoptwin.files.sheets.table import fits, read_table
from shoptwin.files.sheets.xlsx_grid import read_xlsx
from shoptwin.files.text import decode, read_bytes, reason
from twin_state.model.errors import InputError

_BY_TITLE = {key: layout for layout in LAYOUTS for key in layout.title_keys}
_NOT_TABLES = ("help", "notes", "readme", "plan")
_SUFFIXES = (".csv", ".tsv")
_FILE_NAME = re.compile(r"(.*?)[\s_.-]*([^\W\d_]*)", re.DOTALL)  # `Plant - Orders`, or `orders`.

_log = logging.getLogger(__name__)


def workbook_document(data: bytes, path: Path) -> Document:
    return _document(read_xlsx(data, str(path)), str(path), path.stem)


def csv_document(path: Path) -> Document:
    """Read a folder of CSV files, or one such file with those that are named like it."""
    folder = path if path.is_dir() else path.parent
    try:
        files = sorted(file for file in folder.iterdir() if file.suffix.lower() in _SUFFIXES)
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {reason(error)}") from None
    files = [file for file in files if not file.name.startswith((".", "~"))]
    if path != folder:
        files = [path, *(f for f in files if f.name != path.name and _belong(f, path))]
    sheets = []
    for file in files:
        title = _split(file)[1]
        if file == path or heading_key(title) in _BY_TITLE:
            sheets.append(read_csv(decode(read_bytes(file), str(file)), title))
        elif title not in _NOT_TABLES:
            _log.warning("%s: not read, as no table has this name", file)
    prefixes = {_split(Path(sheet.file))[0] for sheet in sheets}
    default_id = (prefixes.pop() if len(prefixes) == 1 else "") or folder.resolve().name or "shop"
    return _document(sheets, str(path), default_id)


def assign(sheets: list[Sheet]) -> dict[Layout, Sheet]:
    """Tell tables by their titles or, for routings and orders, by their headings."""
    found: dict[Layout, Sheet] = {}
    titled = {_BY_TITLE.get(heading_key(sheet.title)) for sheet in sheets}
    for sheet in sheets:
        guesses = (kind for kind in (ROUTINGS, ORDERS) if kind not in titled and fits(sheet, kind))
        layout = _BY_TITLE.get(heading_key(sheet.title)) or next(guesses, None)
        if layout in found:
            raise InputError(f"{sheet.name}: {found[layout].name} is the {layout.title} table too")
        if layout:
            found[layout] = sheet
        elif heading_key(sheet.title) not in _NOT_TABLES:
            _log.warning("%s: not read, as no table has this name", sheet.name)
    return found


def _document(sheets: list[Sheet], name: str, default_id: str) -> Document:
    found = assign(sheets)
    if ROUTINGS not in found:
        raise InputError(
            f"{name}: found no routings; a shop needs a sheet named Routings, or a file "
            "routings.csv beside the others. `shoptwin init shop.xlsx` writes a starter"
        )
    tables = {layout: read_table(sheet, layout) for layout, sheet in found.items()}
    if not tables[ROUTINGS].lines:
        raise InputError(f"{found[ROUTINGS].name}: there are no rows under the headings")
    return shop_document(tables, name, default_id)


def _split(file: Path) -> tuple[str, str]:
    """Return what a file's name has before its last word, and that word."""
    match = _FILE_NAME.fullmatch(file.stem)
    assert match  # Both groups may be empty.
    return match[1], match[2].lower()


def _belong(file: Path, named: Path) -> bool:
    """Return whether a file is another table of the same shop as the file that was named."""
    prefix, title = _split(named)
    if title not in _BY_TITLE:
        return False
    return _split(file)[0].lower() == prefix.lower() and _split(file)[1] in _BY_TITLE


def is_table_of(file: Path, shop: Path) -> bool:
    """Return whether an existing file is one of the CSV files that are read for a shop."""
    if file.suffix.lower() not in _SUFFIXES or _split(file)[1] not in _BY_TITLE:
        return False
    if shop.is_dir():
        return file.parent.samefile(shop)
    return (
        shop.suffix.lower() in _SUFFIXES
        and file.parent.samefile(shop.parent)
        and _belong(file, shop)
    )
