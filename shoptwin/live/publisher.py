"""Turns the twin's state into what machines and other listeners are told."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic_core import to_json

from gateway.mqtt.outbox import Outbox
from gateway.mqtt.topics import Topics
from shoptwin.live.core import Core
from twin_state.log.store import EXPIRING
from twin_state.twin import Received, Record, record_to_json

Queues = Mapping[str, dict[str, Any]]

_PROGRESS_S = 0.5
_MACHINES_OWN = EXPIRING | {
    "machine_signal",
    "setup_started",
    "operation_started",
    "operation_finished",
    "quantity_done",
}


class Publisher:
    """Queues and new plans go out at once. Mere progress refreshes the plan twice a second."""

    def __init__(self, core: Core, topics: Topics, outbox: Outbox) -> None:
        self.queues: Queues = {}
        self.followers: list[Callable[[Queues], object]] = []
        self._core, self._topics, self._outbox = core, topics, outbox
        self._queues_seen = self._plan_seen = (-1, -1)
        self._version, self._plan_at = -1, 0.0
        self._known: list[str] = core.ledger.log.history.meta("queues") or []
        outbox.retain({topics.clock: to_json(core.clock.to_json())})
        core.listeners.append(self._tell_of_events)

    def publish(self) -> float:
        """Call under the core's lock. Return in how many seconds to call again at the latest."""
        ledger = self._core.ledger
        twin = ledger.twin
        state = (ledger.rebuilds, twin.revision)
        if state != self._queues_seen:
            self._publish_queues(twin.queues(self._core.now()), twin.version)
            self._queues_seen = state
        if state == self._plan_seen:
            return math.inf
        if twin.version == self._version and (wait_s := self._plan_at - time.monotonic()) > 0:
            return wait_s
        self._outbox.retain({self._topics.plan: to_json(twin.plan_json())})
        self._plan_seen, self._version = state, twin.version
        self._plan_at = time.monotonic() + _PROGRESS_S
        return math.inf

    def _publish_queues(self, queues: Queues, version: int) -> None:
        if fresh := [machine for machine in queues if machine not in self._known]:
            self._core.ledger.log.set_meta({"queues": self._known + fresh})
            self._known += fresh
        # The broker still holds a go-ahead for a machine that is gone, or is now only observed.
        empty = {"version": version, "operations": []}
        everyone = {machine: queues.get(machine, empty) for machine in self._known}
        # Work is taken from one machine before it is offered to another.
        order = sorted(everyone, key=lambda machine: not self._loses(machine, everyone[machine]))
        self._outbox.retain({self._topics.queue(it): to_json(everyone[it]) for it in order})
        self.queues = queues
        for follower in self.followers:
            follower(queues)

    def _loses(self, machine: str, queue: dict[str, Any]) -> bool:
        return machine not in self.queues or bool(_ready(self.queues[machine]) - _ready(queue))

    def _tell_of_events(self, records: Sequence[Record]) -> None:
        for record in records:
            if isinstance(record, Received) and record.event.type not in _MACHINES_OWN:
                via = record.by.partition(":")[0]
                notice = {
                    "via": via if via in ("mqtt", "source") else "http",
                    "event": record_to_json(record)["event"],
                }
                self._outbox.notify(self._topics.accepted, to_json(notice))


def _ready(queue: dict[str, Any]) -> set[tuple[str, str]]:
    return {(entry["job"], entry["operation"]) for entry in queue["operations"] if entry["ready"]}
