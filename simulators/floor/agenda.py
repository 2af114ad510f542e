"""The simulation's clock and the things that are due on it."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count


class Agenda:
    """Actions by time, in milliseconds from time zero. Equal times keep their order."""

    def __init__(self) -> None:
        self.now = 0
        self._due: list[tuple[int, int, Callable[[], None] | None]] = []
        self._wakes: set[int] = set()
        self._serial = count()

    @property
    def next_time(self) -> int | None:
        return self._due[0][0] if self._due else None

    def at(self, time: int, action: Callable[[], None]) -> None:
        heappush(self._due, (max(time, self.now), next(self._serial), action))

    def wake(self, time: int) -> None:
        """Make the clock stop at a time when something that is waited for comes true."""
        if time > self.now and time not in self._wakes:
            self._wakes.add(time)
            heappush(self._due, (time, next(self._serial), None))

    def run_due(self) -> None:
        while self._due and self._due[0][0] <= self.now:
            time, _, action = heappop(self._due)
            if action is None:
                self._wakes.discard(time)
            else:
                action()
