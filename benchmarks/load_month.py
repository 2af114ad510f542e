"""A month of orders through the real log in virtual time, and then a restart on a large log."""

import heapq
import itertools
import json
import statistics
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random
from typing import Any

import psutil

from benchmarks.load_traffic import telemetry
from gateway.mqtt.clock import ShopClock
from shoptwin.live.twin import RETENTION_DAYS
from tests.support.runtime import TwinProcess
from twin_state.log.ledger import Ledger, begin
from twin_state.log.store import EventLog
from twin_state.model.spec import ShopSpec
from twin_state.model.timebase import DAY_MS, UNIT_MS

_MINUTE = UNIT_MS["min"]
_MACHINES = [f"M{number}" for number in range(1, 9)]
_SHOP = {"id": "month", "machines": [{"id": name} for name in _MACHINES]}
_ORDER_EVERY, _BREAKDOWN_EVERY, _READINGS_EVERY = 45 * _MINUTE, 240 * _MINUTE, 5 * _MINUTE
_REPAIR_MIN = 20
_BATCH = 1_000


class _Month:
    """Machines that do just what their queues say. Plans are repaired by rule, without search."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.now = ledger, 0
        self.repairs_ms: list[float] = []
        self._random, self._numbers = Random(1), itertools.count()
        self._due: list[tuple[int, int, dict[str, Any]]] = []

    def run_day(self, day: int) -> None:
        start, end = day * DAY_MS, (day + 1) * DAY_MS
        for moment in range(start, end, _ORDER_EVERY):
            self._plan(moment, type="order_added", job=self._order(moment))
        for moment in range(start + 7 * _MINUTE, end, _BREAKDOWN_EVERY):
            machine = self._random.choice(_MACHINES)
            self._plan(moment, type="machine_down", machine=machine, repair=_REPAIR_MIN)
            self._plan(moment + _REPAIR_MIN * _MINUTE, type="machine_up", machine=machine)
        for moment, machine in itertools.product(range(start, end, _READINGS_EVERY), _MACHINES):
            self._plan(moment, type="telemetry", machine=machine, values={"heat": moment % 89})
        while self._due and self._due[0][0] < end:
            self._step()
        if snapshot := self.ledger.snapshot():
            self.ledger.log.save_snapshot(*snapshot)
        while self.ledger.log.expire(self.now - round(RETENTION_DAYS * DAY_MS)):
            pass

    def _order(self, moment: int) -> dict[str, Any]:
        random = self._random
        steps = [
            {
                "id": f"O{n}",
                "machines": {m: random.randint(30, 90) for m in random.sample(_MACHINES, 3)},
            }
            for n in range(4)
        ]
        return {
            "id": f"J{moment // _ORDER_EVERY}",
            "due": moment / _MINUTE + 480,
            "operations": steps,
        }

    def _plan(self, moment: int, **event: Any) -> None:
        number = next(self._numbers)
        heapq.heappush(self._due, (moment, number, {"id": f"month-{number}", **event}))

    def _step(self) -> None:
        wake = self.ledger.twin.next_review(self.now)
        self.now = (
            self._due[0][0] if wake is None else min(max(wake, self.now + 1), self._due[0][0])
        )
        events = []
        while self._due and self._due[0][0] == self.now:
            events.append(heapq.heappop(self._due)[2])
        revision = self.ledger.twin.revision
        self.ledger.take([("month", json.dumps(it).encode()) for it in events], self.now, int)
        began = time.thread_time()
        self.ledger.settle(self.now, search=False)
        if any(event["type"] in ("machine_down", "order_added") for event in events):
            self.repairs_ms.append(1000 * (time.thread_time() - began))
        for event in events:
            if event["type"] == "machine_down":
                self._interrupt(event["machine"])
        if self.ledger.twin.revision != revision:
            self._start_what_is_ready()

    def _interrupt(self, machine: str) -> None:
        for index, (moment, number, event) in enumerate(self._due):
            if event["type"] == "operation_finished" and event["machine"] == machine:
                self._due[index] = (moment + _REPAIR_MIN * _MINUTE, number, event)
        heapq.heapify(self._due)

    def _start_what_is_ready(self) -> None:
        for machine, queue in self.ledger.twin.queues(self.now).items():
            for entry in filter(lambda entry: entry["ready"], queue["operations"]):
                step = {"machine": machine, "job": entry["job"], "operation": entry["operation"]}
                self._plan(self.now, type="operation_started", **step)
                end = self.now + round(entry["time"] * _MINUTE)
                self._plan(end, type="operation_finished", **step)


def simulate(folder: Path, days: int) -> list[dict[str, Any]]:
    zero, rows = (datetime.now(UTC) - timedelta(days=days)).replace(microsecond=0), []
    clock = ShopClock(zero, 1, round(zero.timestamp() * 1000))
    with EventLog(folder / "data") as log:
        begin(log, ShopSpec.model_validate(_SHOP), zero, clock=clock.to_json())
        month = _Month(Ledger(log))
        for day in range(days):
            month.run_day(day)
            if (day + 1) % max(1, days // 6) == 0:
                rows.append({"day": day + 1, **_figures(month)})
                month.repairs_ms.clear()
    return rows


def _figures(month: _Month) -> dict[str, Any]:
    twin, log = month.ledger.twin, month.ledger.log
    return {
        "orders done": twin.view(month.now)["kpis"]["orders_done"],
        "events": log.totals.accepted,
        "rejected": log.totals.rejected,
        "replan CPU ms": statistics.median(month.repairs_ms),
        "state kB": round(len(json.dumps(twin.snapshot())) / 1e3),
        "process MB": round(psutil.Process().memory_info().rss / 1e6),
        "log MB": (log.folder / "log.sqlite3").stat().st_size / 1e6,
    }


def restart(folder: Path, events: int) -> dict[str, Any]:
    """Fill the month's log, and leave it as a crash just before a snapshot would."""
    with EventLog(folder / "data") as log:
        ledger, numbers = Ledger(log), itertools.count()
        while True:
            ids = itertools.islice(numbers, _BATCH)
            batch = [("fill", telemetry(_MACHINES[n % 8], f"fill-{n:07}", n)) for n in ids]
            ledger.take(batch, log.totals.at, int)
            if snapshot := ledger.snapshot():
                if log.totals.accepted >= events:
                    break
                log.save_snapshot(*snapshot)
        began = time.perf_counter()
        folded = log.history.rebuild().folded
        rebuild_s = time.perf_counter() - began
    began = time.perf_counter()
    with TwinProcess(folder, "--listen", "mqtt://127.0.0.1:0", shop=_SHOP) as twin:
        accepted, seconds = twin.accepted(), time.perf_counter() - began
    return {
        "events": accepted,
        "after the snapshot": folded,
        "rebuild s": rebuild_s,
        "whole s": seconds,
    }
