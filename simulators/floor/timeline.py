"""How a machine spent its time."""

from collections import Counter
from itertools import zip_longest
from typing import NamedTuple

from simulators.floor.hours import open_between
from twin_state.model.calendar import Calendar

STATES = ("busy", "setup", "recovery", "blocked", "starved", "down")


class _Mark(NamedTuple):
    since: int
    state: str
    overtime: bool  # Whether it counts while the machine is closed too.


class Timeline:
    def __init__(self) -> None:
        self._marks = [_Mark(0, "starved", False)]

    def mark(self, now: int, state: str, *, overtime: bool = False) -> None:
        if self._marks[-1].since == now:
            self._marks.pop()
        if not self._marks or self._marks[-1][1:] != (state, overtime):
            self._marks.append(_Mark(now, state, overtime))

    def recovering(self, until: int) -> None:
        """Put the wait so far down to recovery, whose length only the next part reveals."""
        waits: list[_Mark] = []
        while self._marks and self._marks[-1].state in ("starved", "down"):
            waits.insert(0, self._marks.pop())
        for mark, following in zip_longest(waits, waits[1:]):
            if mark.state == "down" or mark.since >= until:
                self._marks.append(mark)
                continue
            self._marks.append(mark._replace(state="recovery"))
            if following is None or until < following.since:
                self._marks.append(mark._replace(since=until))

    def totals(self, calendar: Calendar, end: int) -> Counter[str]:
        """Return the milliseconds in each state up to `end`, leaving out closed time."""
        totals: Counter[str] = Counter()
        stops = [mark.since for mark in self._marks[1:]] + [end]
        for (since, state, overtime), stop in zip(self._marks, stops, strict=True):
            stop = min(stop, end)
            if since < stop:
                totals[state] += stop - since if overtime else open_between(calendar, since, stop)
        return totals
