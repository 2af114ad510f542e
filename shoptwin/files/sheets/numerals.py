"""Numbers written as text, with a decimal point or comma and with or without grouping."""

import re
import unicodedata

_GROUPING = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{2,3}})*[{group}][0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,3}})?"
    )
    for mark, group in (".,", ",.")
}
_CURRENCY = "$\u20ac\u00a3\u00a5 "  # Spreadsheets write a cell to CSV as it is shown.
_MAX_LENGTH = 40


def readings(text: str) -> dict[str, float]:
    """Return the number that a text is with each decimal mark that makes it one."""
    if len(text) > _MAX_LENGTH:
        return {}
    text = (
        _GROUPING.sub("", unicodedata.normalize("NFKC", text))
        .replace("\u2212", "-")
        .strip(_CURRENCY)
    )
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }
