"""Reads a CSV file with whichever delimiter shows its headings."""

import csv
import io
import re
from collections.abc import Set
from contextlib import suppress
from functools import partial
from itertools import islice

from shoptwin.files.limits import MAX_VALUES
from shoptwin.files.sheets.grid import Sheet, add_line, tidy
from shoptwin.files.sheets.layout import HEADER_ROWS, KNOWN_HEADINGS, heading_key
from shoptwin.files.text import Text

_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([,;\t|])"?[,;\t]*\n', re.IGNORECASE)
_AS_TEXT = re.compile(r'="([^"]*)"')  # How exports stop Excel from making 7 of 007.
_SAMPLE = 50_000


def read_csv(text: Text, title: str, known: Set[str] = KNOWN_HEADINGS) -> Sheet:
    declared = _DECLARED.match(text.content)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=partial(_headings, text, known))
    if text.content.count(delimiter) + text.content.count("\n") > MAX_VALUES:
        raise text.error(f"a file may hold {MAX_VALUES:,} cells at most", 1)
    sheet = Sheet(text.name, title, [], delimiter)
    # Spaces after a closing quote mean nothing, but strict parsing would stop at them.
    content = re.sub(f'" +(?=[{delimiter}\n]|$)', '"', text.content)
    reader = csv.reader(io.StringIO(content), **_dialect(delimiter), strict=True)
    line = 0
    try:
        for row, fields in enumerate(reader, 1):
            line = reader.line_num
            cells = {column: _value(field) for column, field in enumerate(fields) if field}
            add_line(sheet, row, {column: value for column, value in cells.items() if value})
    except csv.Error as error:
        raise text.error(f"not valid CSV ({error}); is a quote left open?", line + 1) from None
    return sheet


def _dialect(delimiter: str) -> dict:
    return {"delimiter": delimiter, "skipinitialspace": True}


def _value(field: str) -> str:
    text = tidy(field)
    match = _AS_TEXT.fullmatch(text)
    return match[1].strip() if match else text


def _headings(text: Text, known: Set[str], delimiter: str) -> int:
    """Return the most headings that any one of the first rows has with this delimiter."""
    most = 0
    with suppress(csv.Error):
        rows = csv.reader(io.StringIO(text.content[:_SAMPLE]), **_dialect(delimiter))
        for row in islice(filter(any, rows), HEADER_ROWS):
            whole = [field for field in row if not any(mark in field for mark in ";\t|")]
            most = max(most, len({heading_key(field) for field in whole} & known))
    return most
