"""A calendar that answers for many runs at once. Infinity stands for never."""

import numpy as np
from numpy.typing import NDArray

from twin_state.model.calendar import Calendar

Times = NDArray[np.float64]


class Hours:
    """The open time between two moments. Nothing is open after the second."""

    def __init__(self, calendar: Calendar, start: int, end: int) -> None:
        self._always = calendar.always_open
        spans = [] if self._always else calendar.spans(max(start - 1, 0), end)
        self._starts, self._ends = np.array(spans, dtype=float).reshape(-1, 2).T
        self._open_by_end = np.cumsum(self._ends - self._starts)

    def fit(self, earliest: Times, length: int) -> Times:
        """Return the first times with this much unbroken open time."""
        if self._always:
            return earliest
        roomy = self._ends - self._starts >= length
        span = np.searchsorted(self._ends[roomy] - length, earliest)
        return np.maximum(earliest, np.append(self._starts[roomy], np.inf)[span])

    def advance(self, start: Times, work: Times | int) -> Times:
        """Return when work that pauses over breaks ends."""
        if self._always:
            return start + work
        if not len(self._ends):
            return np.where(work > 0, np.inf, start)
        span = np.minimum(np.searchsorted(self._ends, start), len(self._ends) - 1)
        unused = np.maximum(self._ends[span] - np.maximum(start, self._starts[span]), 0)
        target = self._open_by_end[span] - unused + work
        last = np.searchsorted(self._open_by_end, target)
        closed = np.append(self._ends - self._open_by_end, np.inf)
        return np.where(work > 0, target + closed[last], start)
