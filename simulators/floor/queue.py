"""A machine's queue as the machine reads it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from twin_state.model.errors import InputError
from twin_state.model.timebase import Timebase


class Entry(NamedTuple):
    """One operation in a queue. The figures matter only for work that the floor does not know."""

    job: str
    operation: str
    ready: bool = False
    prepare: bool = False
    fetch: bool = False
    last: bool = False
    time: int | None = None
    setup: int = 0
    quantity: int | None = None
    family: str | None = None

    @property
    def key(self) -> tuple[str, str]:
        return self.job, self.operation

    def __str__(self) -> str:
        return f"{self.job}/{self.operation}"


@dataclass(frozen=True, slots=True)
class Queue:
    version: int = 0
    calls: tuple[Entry, ...] = ()  # The entries that ask for something now.
    listed: frozenset[tuple[str, str]] = frozenset()  # Every entry's job and operation.
    aside: tuple[str, ...] = ()
    down: bool = False  # What the twin believes.


def read_queue(data: Any, timebase: Timebase) -> Queue:
    """Return the queue in a message, or raise `InputError`."""
    try:
        rows = data["operations"]
        flagged = (
            row for row in rows if row.get("ready") or row.get("fetch") or row.get("prepare")
        )
        return Queue(
            version=int(data.get("version", 0)),
            calls=tuple(_entry(row, timebase) for row in flagged),
            listed=frozenset((str(row["job"]), str(row["operation"])) for row in rows),
            aside=tuple(map(str, data.get("aside", ()))),
            down=bool(data.get("down")),
        )
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError("a queue lists `operations`, each with `job` and `operation`") from None


def _entry(row: dict[str, Any], timebase: Timebase) -> Entry:
    return Entry(
        job=str(row["job"]),
        operation=str(row["operation"]),
        ready=bool(row.get("ready")),
        prepare=bool(row.get("prepare")),
        fetch=bool(row.get("fetch") or row.get("ready")),
        last=bool(row.get("last")),
        time=max(0, timebase.ms(float(row["time"]))) if "time" in row else None,
        setup=max(0, timebase.ms(float(row.get("setup", 0)))),
        quantity=int(row["quantity"]) if "quantity" in row else None,
        family=str(row["family"]) if "family" in row else None,
    )
