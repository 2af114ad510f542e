"""Data whose values remember their cells, turned into plain data that can blame them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from shoptwin.files.document import Document
from shoptwin.files.sheets.grid import Cell
from shoptwin.files.sheets.values import Row, Value
from twin_state.model.errors import InputError, Place

_NEED = re.compile(r"([0-9]{1,9}) ?[x*\u00d7] (.+)")


def to_document(tagged: Any, name: str) -> Document:
    cells: dict[Place, Cell] = {}

    def locate(error: InputError) -> InputError:
        cause = error.cause
        if "`start`" in cause:
            cause += " (in spreadsheets: the setting Start in the Shop table, or --start)"
        around = (error.place[:length] for length in range(len(error.place), 0, -1))
        cell = next((cells[place] for place in around if place in cells), None)
        return (
            cell.error(cause) if cell else InputError(f"{name}: {InputError(cause, error.place)}")
        )

    return Document(_plain(tagged, (), cells), locate)


def _plain(item: Any, place: Place, cells: dict[Place, Cell]) -> Any:
    if isinstance(item, Value):
        cells[place] = item.cell
        return _plain(item.value, place, cells)
    if isinstance(item, dict):
        filled = ((key, inner) for key, inner in item.items() if inner is not None)
        return {key: _plain(inner, (*place, key), cells) for key, inner in filled}
    if isinstance(item, list):
        return [_plain(inner, (*place, index), cells) for index, inner in enumerate(item)]
    return item


def require_distinct(kind: str, names: Iterable[Value]) -> None:
    """Refuse near twins among names that rows create, as a slip would split one thing in two."""
    seen: dict[str, Value] = {}
    for name in names:
        key = "".join(unicodedata.normalize("NFKC", name.value).casefold().split()).rstrip(".")
        other = seen.setdefault(key, name)
        if other is not name:
            raise name.cell.error(
                f"{kind} {name.value!r} is nearly {other.value!r} of row {other.cell.row}; "
                "spell them alike, or tell them apart"
            )


def needs(row: Row) -> Value | None:
    """Read a cell such as `setter, 2 x operator`."""
    found = row.text("Needs")
    if found is None:
        return None
    amounts = {}
    for entry in filter(None, map(str.strip, re.split("[,;]", found.value))):
        match = _NEED.fullmatch(entry)
        resource, amount = (match[2].strip(), int(match[1])) if match else (entry, 1)
        if resource in amounts:
            raise found.cell.error(f"{resource!r} is named twice")
        amounts[resource] = amount
    return Value(amounts, found.cell)
