"""All the signals of one machine, and the events that their changes stand for."""

from collections.abc import Iterator, Mapping
from typing import Any

from gateway.mapping.channel import NOT_HEARD, Channel, pieces_between
from gateway.mapping.flapping import Flapping
from gateway.mapping.values import Bad, shown
from gateway.mapping.work import Step, Tags, Work

Json = dict[str, Any]

_BY_RANK = ("down", "blocked", "starved", "paused", "setup", "running", "unknown", "idle")
_BREAKDOWN_WINDOW_MS = 30_000
_RUN_WINDOW_MS = 2_000
_HEARTBEAT_MS = 1_000
_MAX_REASON = 300


def _tells_running(channel: Channel) -> bool:
    return "running" in (*channel.signal.table.values(), channel.signal.otherwise)


class MachineSignals:
    def __init__(self, machine: str) -> None:
        self.machine = machine
        self.channels: list[Channel] = []
        self.may_start = True
        """False while its state is only a retained message, which may be of any age."""
        self._by_role: dict[str, list[Channel]] = {}
        self._work = Work(machine)
        self._breakdowns = Flapping(_BREAKDOWN_WINDOW_MS)
        self._runs = Flapping(_RUN_WINDOW_MS)
        self._has_queue = False
        self._down = False
        self._shown: tuple[str, str] | None = None
        self._count: int | None = None
        self._time = 0
        self._unsent: dict[Channel, float] = {}
        self._next_report: dict[Channel, int] = {}

    def add(self, channel: Channel) -> None:
        self.channels.append(channel)
        self._by_role.setdefault(channel.signal.role, []).append(channel)
        self._work.tagged = "job" in self._by_role
        self._work.counted = "count" in self._by_role

    @property
    def due(self) -> int | None:
        times = [self._work.due, self._breakdowns.held_until, self._runs.held_until]
        times += [channel.due for channel in self.channels]
        times += [self._next_report[channel] for channel in self._unsent]
        return min((time for time in times if time is not None), default=None)

    def see_queues(self, queues: Mapping[str, Json], now: int) -> None:
        self._work.see_queues(queues, now)
        if not self._has_queue and self.machine in queues:
            self._has_queue = True
            self._down |= bool(queues[self.machine].get("down"))

    def state(self) -> tuple[str, Channel | None]:
        """Return the weightiest state that any signal gives, and that signal."""
        votes = [
            (str(channel.value), channel)
            for channel in self._by_role.get("state", ())
            if not isinstance(channel.value, Bad)
        ]
        for channel in self._by_role.get("state", ()):
            # A bad alarm tag must not hide what the other signals say, unless it was ringing.
            matters = _tells_running(channel) or channel.last_good == "down" or not votes
            if isinstance(channel.value, Bad) and matters:
                votes.append(("unknown", channel))
        for channel in self._by_role.get("heartbeat", ()):
            if isinstance(channel.value, Bad) and channel.value != NOT_HEARD:
                return "unknown", channel
        return min(votes, key=lambda vote: _BY_RANK.index(vote[0]), default=("unknown", None))

    def measure(self, heard: list[Channel], at: int, now: int) -> Iterator[Json]:
        """Yield telemetry and heartbeats, each no more often than its signal allows."""
        for channel in heard:
            if channel.signal.role == "telemetry" and isinstance(channel.value, float):
                self._unsent[channel] = channel.value
            beats = channel.signal.role == "heartbeat" and not isinstance(channel.value, Bad)
            if beats and self._next_report.get(channel, now) <= now:
                self._next_report[channel] = now + _HEARTBEAT_MS
                yield {"type": "heartbeat", "machine": self.machine, "time": at}
        values = {}
        for channel in [c for c in self._unsent if self._next_report.get(c, now) <= now]:
            values[channel.signal.telemetry] = self._unsent.pop(channel)
            self._next_report[channel] = now + round(channel.signal.every * 1000)
        if values:
            yield {"type": "telemetry", "machine": self.machine, "time": at, "values": values}

    def evaluate(self, at: int, now: int) -> Iterator[Json]:
        """Yield the events that bring the twin in line with the signals as they are now."""
        state, witness = self.state()
        self._breakdowns.see(state == "down", now)
        steps = list(self._steps(state, at, now))
        calm = self._breakdowns.held_until is None or steps
        if self._down and state not in ("down", "unknown") and calm:
            self._down, self._shown = False, None
            yield self._event("machine_up", at)
        for step in steps:
            self._shown = None
            fields = {"quantity": step.quantity} if step.quantity else {}
            yield self._event(step.type, step.at, job=step.key[0], operation=step.key[1], **fields)
        if witness is None or witness.value == NOT_HEARD:
            return
        if state == "down" and not self._down:
            self._down = True
            yield self._event("machine_down", at, reason=_because(witness))
        elif state != "down" and not self._down and self._shows(state):
            status = "idle" if state == "paused" else state
            reason = _because(witness) if state == "unknown" else "" if status == state else state
            # One unknown is enough, though its reason may quote an ever changing value.
            if (state, witness.label if reason else "") != self._shown:
                self._shown = state, witness.label if reason else ""
                yield self._event("machine_signal", at, status=status, reason=reason)

    def _shows(self, state: str) -> bool:
        """Alarm signals alone do not know that a machine is idle."""
        return state not in ("idle", "unknown") or any(map(_tells_running, self.channels))

    def _steps(self, state: str, at: int, now: int) -> Iterator[Step]:
        work, tags = self._work, self._tags()
        if not work.tagged and not work.counted:
            # Each bounce would otherwise take another operation off the queue.
            self._runs.see(state == "running", now)
            state = "paused" if state == "idle" and self._runs.held_until else state
        if pieces := self._new_pieces():
            yield from work.count(pieces, tags, at, now)
        yield from work.update(state, tags, at, now)
        if self.may_start or work.tagged:
            yield from work.begin(state, tags, at, now)

    def _tags(self) -> Tags | None:
        values = [c.value for role in ("job", "operation") for c in self._by_role.get(role, ())]
        if not self._work.tagged or any(isinstance(value, Bad) for value in values):
            return None
        return Tags(str(values[0]), str(values[1]) if len(values) > 1 else None)

    def _new_pieces(self) -> int:
        for channel in self._by_role.get("count", ()):
            if isinstance(channel.value, int):
                before, self._count = self._count, channel.value
                if before is not None:
                    return pieces_between(before, channel.value, channel.signal.wrap)
        return 0

    def _event(self, kind: str, at: int, **fields: object) -> Json:
        self._time = max(self._time, at)  # Its signals may come with different clocks.
        return {"type": kind, "machine": self.machine, "time": self._time, **fields}


def _because(channel: Channel) -> str:
    what = channel.value.reason if isinstance(channel.value, Bad) else f"is {shown(channel.raw)}"
    return f"{channel.label[: _MAX_REASON // 2]} {what}"[:_MAX_REASON]
