"""Slots as the log stores them.

A row is operation, machine, start and length, then setup length, time blocked and when the part
is sent, as far as any of those three is needed.
"""

from collections.abc import Iterable, Mapping

from twin_state.fold.records import Row
from twin_state.model.plan import Slot


def to_rows(slots: Iterable[Slot]) -> tuple[Row, ...]:
    return tuple(_row(slot) for slot in slots)


def from_rows(jobs: Mapping[str, Iterable[Row]]) -> dict[str, list[Slot]]:
    return {job: [_slot(job, *row) for row in rows] for job, rows in jobs.items()}  # type: ignore[arg-type]


def _row(slot: Slot) -> Row:
    row = (slot.operation, slot.machine, slot.start, slot.end - slot.start)
    extra = (slot.start - slot.setup_start, slot.leave - slot.end)
    if slot.sent is not None:
        return (*row, *extra, slot.sent)
    return (*row, *extra) if any(extra) else row


def _slot(
    job: str,
    operation: str,
    machine: str,
    start: int,
    length: int,
    setup: int = 0,
    blocked: int = 0,
    sent: int | None = None,
) -> Slot:
    end = start + length
    return Slot(job, operation, machine, start - setup, start, end, end + blocked, sent)
