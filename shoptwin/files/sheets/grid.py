"""A sheet as rows of cells, whichever kind of file it came from."""

import unicodedata
from dataclasses import dataclass
from typing import Any, NamedTuple

from shoptwin.files.limits import MAX_COLUMNS, MAX_ROWS
from twin_state.model.errors import InputError

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


class Number(NamedTuple):
    """A workbook's number, with the text it shows as: 7 may show as the id 007."""

    value: float
    shown: str


class Unreadable(NamedTuple):
    """A cell with no usable value. It is refused only if its column is read."""

    cause: str


Line = tuple[int, dict[int, Any]]
"""A row's number, from 1, and what its filled cells hold by column, from 0."""


@dataclass(frozen=True, slots=True)
class Sheet:
    file: str
    title: str
    lines: list[Line]
    delimiter: str | None = None  # None in a workbook.

    @property
    def name(self) -> str:
        return self.file if self.delimiter else f"{self.file}: sheet {self.title!r}"


class Cell(NamedTuple):
    """Where a value stands."""

    sheet: Sheet
    row: int
    column: int
    heading: str = ""

    def __str__(self) -> str:
        heading = f" ({self.heading})" if self.heading else ""
        return f"{self.sheet.name}, cell {column_letters(self.column)}{self.row}{heading}"

    def error(self, cause: object) -> InputError:
        return InputError(f"{self}: {cause}")


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def tidy(text: str) -> str:
    """Drop the spaces and unseen marks that come with pasted text, and join accents to letters."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\xa0", " "))
    return text.strip()


def add_line(sheet: Sheet, row: int, cells: dict[int, Any]) -> None:
    if not cells:
        return
    if len(sheet.lines) >= MAX_ROWS or max(cells) >= MAX_COLUMNS:
        raise InputError(
            f"{sheet.name}, row {row}: a sheet may fill {MAX_ROWS:,} rows "
            f"and {MAX_COLUMNS:,} columns at most"
        )
    sheet.lines.append((row, cells))
