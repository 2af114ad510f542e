"""Whether moves that happen at one instant can be made one after the other."""

from collections.abc import Callable, Iterator
from typing import NamedTuple


class Spot(NamedTuple):
    """A machine, or the buffer in front of it."""

    machine: str
    is_buffer: bool


class Move(NamedTuple):
    job: str
    source: Spot
    target: Spot


Moves = frozenset[Move]


def stuck_moves(moves: list[Move], room: Callable[[Spot], int]) -> Moves:
    """Return the moves that are left over in any order; none if all can be made.

    `room` gives the places in a spot that are open to these moves. A part bound for a machine may
    step into a free place in its buffer on the way, which can undo a knot.
    """
    if not _Puzzle(room, hasty=True).settle(frozenset(moves)):
        return frozenset()
    puzzle = _Puzzle(room, hasty=False)
    first = puzzle.settle(frozenset(moves))
    seen, frontier = {first}, [first]
    while frontier:
        pending = frontier.pop()
        if not pending:
            return pending
        fresh = {puzzle.settle(option) for option in puzzle.options(pending)} - seen
        seen |= fresh
        frontier += fresh
    return min(seen, key=len)


class _Puzzle:
    """A state is the moves still to make; a buffer's room counts those already made into it."""

    def __init__(self, room: Callable[[Spot], int], hasty: bool) -> None:
        self._room = room
        self._hasty = hasty
        self._arriving: list[Spot] = []

    def settle(self, pending: Moves) -> Moves:
        """Make every move that cannot take a place from a part that would step through it."""
        self._arriving = self._arriving or [move.target for move in pending]
        while ready := next((m for m in pending if self._is_harmless(m, pending)), None):
            pending -= {ready}
        return pending

    def options(self, pending: Moves) -> Iterator[Moves]:
        for move in pending:
            buffer = Spot(move.target.machine, is_buffer=True)
            if move.source != buffer and self._has_room(buffer, pending):
                onward = set() if move.target.is_buffer else {move._replace(source=buffer)}
                yield pending - {move} | onward

    def _is_harmless(self, move: Move, pending: Moves) -> bool:
        if not self._has_room(move.target, pending):
            return False
        machine = Spot(move.target.machine, is_buffer=False)
        contested = any(other.target == machine for other in pending)
        return self._hasty or not move.target.is_buffer or not contested

    def _has_room(self, spot: Spot, pending: Moves) -> bool:
        arrived = self._arriving.count(spot) - sum(move.target == spot for move in pending)
        return self._room(spot) > arrived + sum(move.source == spot for move in pending)
