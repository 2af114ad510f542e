"""Opening hours, worked out from a calendar's open spans alone."""

from collections.abc import Iterator

from twin_state.model.calendar import LOOKAHEAD_MS, Calendar, Span
from twin_state.model.timebase import DAY_MS, FOREVER


def open_spans(calendar: Calendar, start: int) -> Iterator[Span]:
    """Yield the open time from `start` on. A long span may come in pieces."""
    if not calendar.shifts:
        yield from calendar.spans(start, FOREVER)
        return
    for week in range(start, start + LOOKAHEAD_MS, 7 * DAY_MS):
        yield from calendar.spans(week, week + 7 * DAY_MS)


def next_open(calendar: Calendar, now: int) -> int | None:
    return next((start for start, _ in open_spans(calendar, now)), None)


def open_between(calendar: Calendar, start: int, end: int) -> int:
    return sum(last - first for first, last in calendar.spans(start, end)) if start < end else 0


def unbroken(calendar: Calendar, start: int, length: int) -> bool:
    """Whether work of this length fits from `start`. With no length, a span's end will do."""
    if length == 0:
        return open_between(calendar, max(start - 1, 0), start + 1) > 0
    return open_between(calendar, start, start + length) == length


def paused_end(calendar: Calendar, start: int, work: int) -> int:
    """Return when work that pauses over breaks ends. After the last span it runs in overtime."""
    if work == 0:
        return start
    for first, last in open_spans(calendar, start):
        if work <= last - first:
            return first + work
        work -= last - first
        start = last
    return start + work
