"""What differs between two plans."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from twin_state.model.plan import Slot


class Move(NamedTuple):
    job: str
    operation: str
    old_machine: str
    new_machine: str
    old_start: int
    new_start: int

    def is_notable(self, typical: int) -> bool:
        """Whether a planner would call it moved, rather than slipped a little."""
        shift = abs(self.new_start - self.old_start)
        return self.old_machine != self.new_machine or 2 * shift > typical


class Changes(NamedTuple):
    moves: list[Move]  # Those to another machine first, then by how far they shift.
    reassigned: int
    shifted: int
    largest_shift: int


def compare(old: Mapping[str, Sequence[Slot]], new: Mapping[str, Sequence[Slot]]) -> Changes:
    """Return how the operations that both plans have differ. Both are by job."""
    moves = []
    for job, slots in new.items():
        before = {slot.operation: slot for slot in old.get(job, ())}
        for slot in slots:
            was = before.get(slot.operation)
            if was is not None and (was.machine != slot.machine or was.start != slot.start):
                moves.append(Move(*slot.key, was.machine, slot.machine, was.start, slot.start))
    moves.sort(key=lambda m: (m.old_machine == m.new_machine, -abs(m.new_start - m.old_start)))
    reassigned = sum(move.old_machine != move.new_machine for move in moves)
    largest = max((abs(move.new_start - move.old_start) for move in moves), default=0)
    return Changes(moves, reassigned, len(moves) - reassigned, largest)
