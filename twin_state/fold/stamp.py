"""When an event is taken to have happened."""

from typing import NamedTuple

from twin_state.fold.records import Received


class Stamp(NamedTuple):
    time: int
    received: int
    timed: bool  # Whether the sender gave a time, so that events can be put in order.
    by: str


def stamp_of(record: Received) -> Stamp:
    """Believe the sender's clock, unless it is in the future or before time zero."""
    happened = record.happened
    if happened is None or happened < 0:
        return Stamp(record.at, record.at, False, record.by)
    return Stamp(min(happened, record.at), record.at, True, record.by)
