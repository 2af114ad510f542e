"""The Shop table: a setting and its value in each row."""

from collections.abc import Callable
from typing import Any

from shoptwin.files.sheets import dates
from shoptwin.files.sheets.layout import UNIT_SECONDS, heading_key
from shoptwin.files.sheets.table import Table
from shoptwin.files.sheets.values import Conventions, Row, Value, rows
from twin_state.model.errors import unknown

_FIELDS: dict[str, tuple[str, Callable[[Row, str], Value | None]]] = {
    "Id": ("id", Row.text),
    "Start": ("start", Row.moment),
    "Time zone": ("timezone", Row.text),
    "Pausable": ("pausable", Row.flag),
    "Permutation": ("permutation", Row.flag),
}
_UNITS = {1: "s", 60: "min", 3_600: "h"}
_WORDS: dict[str, dict[str, Any]] = {
    "Time unit": {word: seconds for word, seconds in UNIT_SECONDS.items() if seconds in _UNITS},
    "Decimal mark": {"point": ".", "comma": ",", ".": ".", ",": ","},
    "Date order": {order: order for order in (dates.DAY_FIRST, dates.MONTH_FIRST)},
}
_HOLIDAY = "Holiday"
_NAMES = {heading_key(name): name for name in (*_FIELDS, *_WORDS, _HOLIDAY)}


def read_settings(table: Table | None, conventions: Conventions) -> dict[str, Any]:
    """Return the shop's own keys, and put what the table says of spelling into `conventions`."""
    given: dict[str, Row] = {}
    holidays = []
    for row in rows(table, conventions):
        setting = row.need("Setting", Row.text)
        name = _NAMES.get(heading_key(setting.value))
        if name is None:
            known = ", ".join(_NAMES.values())
            raise setting.cell.error(f"{unknown('setting', setting.value, ())}; there are {known}")
        if name in given:
            raise setting.cell.error(f"{name} is given twice")
        if name == _HOLIDAY:
            holidays.append(row)
        else:
            given[name] = row
    _set_conventions(given, conventions)
    data = {
        key: read(given[name], "Value") for name, (key, read) in _FIELDS.items() if name in given
    }
    return data | {
        "time_unit": _UNITS[conventions.unit_s],
        "holidays": [day for row in holidays if (day := _holiday(row))],
    }


def _holiday(row: Row) -> Value | None:
    day = row.moment("Value")
    if day and isinstance(day.value, int | float):
        raise day.cell.error(f"expected a date such as 2027-01-04, found {day.value}")
    return day


def _set_conventions(given: dict[str, Row], conventions: Conventions) -> None:
    chosen = {}
    for name, words in _WORDS.items():
        if name in given and (word := given[name].text("Value")):
            if word.value.lower() not in words:
                choices = "s, min, h" if name == "Time unit" else ", ".join(list(words)[:2])
                raise word.cell.error(f"{name} is one of {choices}, not {word.value[:40]!r}")
            chosen[name] = words[word.value.lower()]
    conventions.unit_s = chosen.get("Time unit", conventions.unit_s)
    conventions.decimal_mark = chosen.get("Decimal mark")
    conventions.date_order = chosen.get("Date order")
