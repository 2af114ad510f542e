"""Bookings of things that come in numbers: operators and tools, and buffer places."""

from bisect import bisect_right, insort


class Pool:
    """How much of a resource is booked, as a step function of time."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._times = [0]
        self._levels = [0]  # From the time at the same index until the next.

    def book(self, start: int, end: int, amount: int) -> None:
        """Take an amount for a time, or give back a negative one."""
        start = max(start, 0)
        if start < end:
            for index in range(self._split(start), self._split(end)):
                self._levels[index] += amount

    def blocked_until(self, start: int, end: int, amount: int) -> int | None:
        """Return the end of the last shortage between two times, or None if there is none."""
        first, last = bisect_right(self._times, start) - 1, bisect_right(self._times, end - 1) - 1
        for index in range(last, first - 1, -1):
            if self._levels[index] + amount > self.capacity:
                return self._times[index + 1]
        return None

    def _split(self, moment: int) -> int:
        index = bisect_right(self._times, moment) - 1
        if self._times[index] != moment:
            index += 1
            self._times.insert(index, moment)
            self._levels.insert(index, self._levels[index - 1])
        return index


class Buffer:
    """The places in front of a machine."""

    def __init__(self, size: int) -> None:
        self.vacant = size  # Not held by a part whose exit is still to be planned.
        self._exits: list[int] = []

    def free_from(self) -> int | None:
        """Return from when one place is free for good, or None while all are held."""
        if self.vacant <= 0:
            return None
        return self._exits[-self.vacant] if self.vacant <= len(self._exits) else 0

    def hold(self) -> None:
        self.vacant -= 1

    def release(self, moment: int) -> None:
        self.vacant += 1
        insort(self._exits, moment)
