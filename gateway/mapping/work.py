"""Which operation a machine is on, going by its state, its job tags, its counter and its queue."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from twin_state.model.shop import Key

Json = dict[str, Any]

_SETTLE_MS = 500
"""Tags do not change all at once, so an unexpected operation must last this long to count."""
_QUEUE_LAG_MS = 2_000
_REMEMBER_MS = 10_000


class Tags(NamedTuple):
    """What the machine says it is working on. An empty job is none."""

    job: str
    operation: str | None  # None if the machine has no such tag.

    def name(self, key: Key) -> bool:
        return self.job == key[0] and self.operation in (None, key[1])


class Step(NamedTuple):
    type: str
    key: Key
    at: int
    quantity: int | None = None


@dataclass(slots=True)
class _Open:
    key: Key
    quantity: int
    pieces: int = 0
    interrupted: bool = False  # It has not run since a breakdown, so idle is not its end.
    confirmed: bool = False  # The twin has shown it as in process.


@dataclass(slots=True)
class _Run:
    """From when a machine starts running until it is idle, in setup or down."""

    since: int
    head: Key | None
    used: bool = False


def _key(entry: Mapping[str, Any]) -> Key:
    return entry["job"], entry["operation"]


class Work:
    def __init__(self, machine: str) -> None:
        self.machine = machine
        self.tagged = False
        self.counted = False
        self._queues: Mapping[str, Json] = {}
        self._open: _Open | None = None
        self._run: _Run | None = None
        self._tags: Tags | None = None
        self._spent: Key | None = None  # The last one closed, which the tags may still name.
        self._fresh_tags = True
        self._finished: dict[Key, int] = {}  # Lately, so a queue may still list them.
        self._settling: tuple[Key, int, int] | None = None  # Since when, and when due.
        self._setup: Key | None = None

    @property
    def due(self) -> int | None:
        return self._settling[2] if self._settling else None

    def see_queues(self, queues: Mapping[str, Json], now: int) -> None:
        """Follow the twin where it knows better: after a restart, or an operator's correction."""
        first = self.machine not in self._queues
        self._queues = queues
        self._finished = {key: at for key, at in self._finished.items() if now - at < _REMEMBER_MS}
        queue = queues.get(self.machine, {})
        if first and self._run:
            self._run.head = self._head()
        if "current" not in queue:
            return
        current, work = queue["current"], self._open
        if work and current and _key(current) == work.key:
            work.confirmed = True
        elif work and (work.confirmed or (work.interrupted and queue.get("down"))):
            self._open, self._spent = None, work.key
        if current and not self._open and _key(current) not in self._finished:
            waits = not first or queue.get("down") or current.get("interrupted")
            quantity, done = current.get("quantity", 1), current.get("done", 0)
            self._open = _Open(_key(current), quantity, done, bool(waits), confirmed=True)

    def count(self, pieces: int, tags: Tags | None, at: int, now: int) -> Iterator[Step]:
        if not self._open and (key := self._identify(tags)):
            yield self._start(key, self._run.since if self._run and not self._run.used else at)
        if work := self._open:
            work.pieces += pieces
            if work.pieces >= work.quantity:
                yield self._finish(work, at, now)
            else:
                yield Step("quantity_done", work.key, at, work.pieces)

    def update(self, state: str, tags: Tags | None, at: int, now: int) -> Iterator[Step]:
        """Yield what has ended. `tags` is None without a job tag, or while it is bad."""
        if state != "running" and self._settling:
            if self._run and not self._run.used:
                yield self._start(*self._settling[:2])
            self._settling = None
        yield from self._follow_tags(state, tags, at, now)
        if work := self._open:
            if state in ("down", "running"):
                work.interrupted = state == "down"
            elif state in ("idle", "setup") and not work.interrupted and not self.counted:
                yield self._finish(work, at, now)
        if state in ("idle", "setup", "down"):
            self._run = None
        elif state == "running":
            self._run = self._run or _Run(at, self._head())
            self._run.used |= self._open is not None
        if state != "setup":
            self._setup = None

    def begin(self, state: str, tags: Tags | None, at: int, now: int) -> Iterator[Step]:
        """Yield what has begun."""
        key = None if self._open else self._identify(tags, preparing=state == "setup")
        settling, self._settling = self._settling, None
        if key and state == "setup" and key != self._setup and key in self._offered("prepare"):
            self._setup = key
            yield Step("setup_started", key, at)
        run = self._run
        if not (key and run and state == "running" and self._belongs(key, run, now)):
            return
        since, due = settling[1:] if settling and settling[0] == key else (at, now + _SETTLE_MS)
        expected = key in self._offered() and (not run.used or (self.tagged and self._fresh_tags))
        if expected or due <= now:
            yield self._start(key, since)
        else:
            self._settling = key, since, due

    def _follow_tags(self, state: str, tags: Tags | None, at: int, now: int) -> Iterator[Step]:
        if tags is None:
            return
        changed = self._tags is not None and tags != self._tags
        self._tags, work = tags, self._open
        if work and not tags.name(work.key) and (changed or (state == "running" and tags.job)):
            if work.interrupted:  # It was taken off a broken machine, not completed.
                self._open, self._finished[work.key] = None, now
            else:
                yield self._finish(work, at, now)
        self._fresh_tags |= changed

    def _belongs(self, key: Key, run: _Run, now: int) -> bool:
        """Whether the run can be this operation. Work queued after it began is other work."""
        if self.tagged or self.counted:
            return True
        return not run.used and (key == run.head or now - run.since <= _QUEUE_LAG_MS)

    def _identify(self, tags: Tags | None, preparing: bool = False) -> Key | None:
        offered = self._offered("prepare" if preparing else "ready")
        if not self.tagged:
            return next(iter(offered), None)
        if tags is None or not tags.job or tags.operation == "":
            return None
        if tags.operation is not None:
            key = tags.job, tags.operation
            return key if key != self._spent or key in offered else None
        if found := [key for key in offered if tags.name(key)]:
            return found[0]
        # The machine has taken a job out of turn, or from another machine: its next step, then.
        entries = [entry for entry in self._entries(*self._queues) if entry["job"] == tags.job]
        if entries and self._fresh_tags:
            return _key(min(entries, key=lambda entry: entry.get("start", 0)))
        return None

    def _entries(self, *machines: str) -> Iterator[Json]:
        for machine in machines:
            entries = self._queues.get(machine, {}).get("operations", ())
            yield from (entry for entry in entries if _key(entry) not in self._finished)

    def _head(self) -> Key | None:
        return next(map(_key, self._entries(self.machine)), None)

    def _offered(self, flag: str = "ready") -> list[Key]:
        """Return what the machine may begin."""
        entries = [e for e in self._entries(self.machine) if e.get("ready") or e.get(flag)]
        if not self.tagged:  # No run is a step that takes no time, unless a tag says so.
            entries = [entry for entry in entries if entry.get("time") != 0]
        return [_key(entry) for entry in entries]

    def _start(self, key: Key, at: int) -> Step:
        listed = (entry for entry in self._entries(*self._queues) if _key(entry) == key)
        self._open = _Open(key, next(listed, {}).get("quantity", 1))
        self._settling = None
        if self._run:
            self._run.used = True
        return Step("operation_started", key, at)

    def _finish(self, work: _Open, at: int, now: int) -> Step:
        self._open, self._spent, self._fresh_tags = None, work.key, False
        self._finished[work.key] = now
        return Step("operation_finished", work.key, at)
