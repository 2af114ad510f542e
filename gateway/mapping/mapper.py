"""Signals in, events out. Times are epoch milliseconds, and always arguments."""

from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any

from gateway.mapping.channel import Channel
from gateway.mapping.machine import MachineSignals
from gateway.mapping.signal import Signal
from gateway.mapping.values import Value

Json = dict[str, Any]


class Mapper:
    """A machine's signals may come from several sources. Event ids start with `prefix`."""

    def __init__(self, prefix: str) -> None:
        self.machines: dict[str, MachineSignals] = {}
        self._ids = (f"{prefix}-{number}" for number in count(1))
        self._queues: Mapping[str, Json] = {}
        self._due: dict[str, int] = {}

    @property
    def due(self) -> int | None:
        """When `tick` next has something to do."""
        return min(self._due.values(), default=None)

    def add(self, signal: Signal, now: int, label: str = "") -> Channel:
        if signal.machine not in self.machines:
            self.machines[signal.machine] = MachineSignals(signal.machine)
            self.machines[signal.machine].see_queues(self._queues, now)
        channel = Channel(signal, now, label)
        self.machines[signal.machine].add(channel)
        self._numbered(self.machines[signal.machine], ())
        return channel

    def hear(
        self, values: Mapping[Channel, Value], at: int, now: int, *, retained: bool = False
    ) -> list[Json]:
        """Take values that changed together at `at`, and arrived at `now`."""
        by_machine: dict[str, list[Channel]] = {}
        for channel in values:
            by_machine.setdefault(channel.signal.machine, []).append(channel)
        events = []
        for name, heard in by_machine.items():
            machine = self.machines[name]
            found: list[Json] = []
            for channel in heard:
                if (since := channel.confirm(at)) is not None:
                    found += machine.evaluate(since, now)
            for channel in heard:
                channel.hear(values[channel], at, now)
                if channel.signal.role == "state":
                    machine.may_start = not retained
            if any(channel.signal.role != "telemetry" for channel in heard):
                found += machine.evaluate(at, now)
            events += self._numbered(machine, [*found, *machine.measure(heard, at, now)])
        return events

    def set_queues(self, queues: Mapping[str, Json], now: int) -> list[Json]:
        self._queues = queues
        events = []
        for machine in self.machines.values():
            machine.see_queues(queues, now)
            events += self._numbered(machine, machine.evaluate(now, now))
        return events

    def tick(self, now: int) -> list[Json]:
        """Return what follows from time alone: debounced changes, silences, held telemetry."""
        events = []
        for machine in [self.machines[name] for name, due in self._due.items() if due <= now]:
            found: list[Json] = []
            while late := [c for c in machine.channels if c.due is not None and c.due <= now]:
                found += machine.evaluate(min(late, key=lambda c: c.due or 0).expire(), now)
            found += [*machine.evaluate(now, now), *machine.measure([], now, now)]
            events += self._numbered(machine, found)
        return events

    def _numbered(self, machine: MachineSignals, events: Iterable[Json]) -> list[Json]:
        numbered = [{"id": next(self._ids), **event} for event in events]
        if (due := machine.due) is None:
            self._due.pop(machine.machine, None)
        else:
            self._due[machine.machine] = due
        return numbered
