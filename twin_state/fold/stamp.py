"""When an event is taken to have happened, and which of two events came first."""

from typing import NamedTuple

from twin_state.fold.records import Received
from twin_state.model.timebase import HOUR_MS


class Stamp(NamedTuple):
    time: int
    received: int
    clock: int | None  # What the sender's clock said, believable or not.
    by: str = ""

    @property
    def timed(self) -> bool:
        """Whether `time` comes from the sender rather than from the moment of receipt."""
        return self.clock == self.time

    @property
    def wild(self) -> bool:
        """Whether the sender's clock is far in the future, or far before time zero."""
        return self.clock is not None and not -HOUR_MS <= self.clock <= self.received + HOUR_MS

    def earlier_by(self, other: "Stamp | None") -> int | None:
        """Return how long before an event that is already known this one happened, if clocks say.

        A clock that is steadily wrong still gives the order. One wild reading must not, or every
        sane event after it would be taken for old news.
        """
        if other is None or self.clock is None or other.clock is None:
            return None
        other_was_wild = other.clock > other.received + HOUR_MS and self.clock <= self.received
        if other_was_wild or self.clock < -HOUR_MS <= other.clock:
            return None
        return other.clock - self.clock


def stamp_of(record: Received) -> Stamp:
    """Believe the sender's clock, unless it is in the future or before time zero."""
    clock = record.happened
    time = clock if clock is not None and 0 <= clock <= record.at else record.at
    return Stamp(time, record.at, clock, record.by)
