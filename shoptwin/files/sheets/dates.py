"""Dates and times of day written as text."""

import re
from contextlib import suppress
from datetime import date, datetime, time

DAY_FIRST, MONTH_FIRST = "day first", "month first"

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_CLOCK = r"(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)?)?\s*(?:([ap])\.?m\.?)?"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_WITH_CLOCK = re.compile(
    r"(.+?)(?:,?\s+(?:at\s+)?|t)(\d{1,2}(?::[\d:.,]+\s*(?:[ap]\.?m\.?)?|\s*[ap]m))"
    r"\s*(z|utc|[+-]\d\d:?\d\d)?"
)
_DAY = re.compile(r"(\w+)([./-]|,? )\s*(\w+)(?:[./-]|,? )\s*(\d+)\.?", re.ASCII)
_MAX_LENGTH = 60


def readings(text: str) -> dict[str, date]:
    """Return the date, or date and time, that a text is in each order of day and month."""
    if len(text) > _MAX_LENGTH:
        return {}
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    timed = _WITH_CLOCK.fullmatch(text)
    days = _days(timed[1] if timed else text)
    if not timed:
        return days
    moment = clock(timed[2])
    if moment is None or timed[2].startswith("24"):
        return {}
    offset = "+00:00" if timed[3] in ("z", "utc") else timed[3] or ""
    try:
        return {
            order: datetime.fromisoformat(f"{day}T{moment}{offset}") for order, day in days.items()
        }
    except ValueError:
        return {}


def clock(text: str) -> time | None:
    """Return a time of day such as 6:00, 06:00:00, 2 pm or 24:00."""
    match = re.fullmatch(_CLOCK, text.lower(), re.ASCII)
    if not match or not (match[2] or match[4]):
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (match[4] == "p")
    if (hour, minute, second) == (24, 0, 0):
        return time()
    return time(hour, minute, second) if hour < 24 and minute < 60 and second < 60 else None


def _days(text: str) -> dict[str, date]:
    if re.fullmatch(r"20[0-9]{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    match = _DAY.fullmatch(text)
    if not match:
        return {}
    first, separator, second, last = match.groups()
    if len(first) == 4 and first.isdigit():
        day_first = month_first = first, second, last
    elif first.isalpha():
        day_first = month_first = last, first, second
    elif second.isalpha() or separator == ".":  # No country puts the month first with dots.
        day_first = month_first = last, second, first
    else:
        day_first, month_first = (last, second, first), (last, first, second)
    days = {}
    for order, (year, month, day) in ((DAY_FIRST, day_first), (MONTH_FIRST, month_first)):
        with suppress(ValueError, OverflowError):
            days[order] = date(_year(year), _month(month), int(day))
    return days


def _year(text: str) -> int:
    return {2: 2000 + int(text), 4: int(text)}.get(len(text), 0)


def _month(text: str) -> int:
    named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(text))
    return next(named, 0) if text.isalpha() and len(text) >= 3 else int(text)
