"""From publishing `machine_down` to receiving the new plan, against `shoptwin run`."""

import itertools
import json
import queue
import socket
import time
import uuid
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.generated import generated_shop
from benchmarks.load_traffic import traffic
from gateway.mqtt.topics import Topics
from tests.support.mosquitto import Mosquitto
from tests.support.runtime import Peer, TwinProcess
from tests.support.waiting import wait_until

_RATE = 5_000
_SEARCHES = 6
_STORM_S, _BRIEF_SEARCH_S = 0.03, 0.03
_REPAIRS_S, _SEARCHES_S = 60, 20  # A slow machine gives fewer samples, not a longer run.
_SHOP = generated_shop(500, rules=("setups", "transport", "due"))
_MACHINES = [machine.id for machine in _SHOP.machines]
_TOPICS = Topics(_SHOP.id)


class _Floor:
    """Breaks and mends the machines in turn, and notes when each answer arrives."""

    def __init__(self, peer: Peer, twin: TwinProcess) -> None:
        self._peer, self._twin = peer, twin
        self._machines = itertools.cycle(_MACHINES)
        self._heard: queue.Queue[tuple[float, str, bytes]] = queue.Queue()
        peer.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peer.client.on_message = lambda _, __, it: self._heard.put(
            (time.time(), it.topic, it.payload)
        )

    def breakdown(self, *, await_search: bool) -> tuple[float, float]:
        """Return the milliseconds to the repaired plan, and to the search's verdict."""
        machine = next(self._machines)
        sent = self._send("machine_down", machine, repair=120)
        repaired = self._plan_after(machine, down=True)
        searched = self._rest(repaired, await_search)
        self._send("machine_up", machine)
        self._rest(self._plan_after(machine, down=False), await_search)
        return 1000 * (repaired - sent), 1000 * (searched - sent)

    def _rest(self, repaired: float, await_search: bool) -> float:
        if not await_search:
            time.sleep(_STORM_S)
            return repaired
        searched = wait_until(lambda: self._verdict_after(repaired), "the search")
        time.sleep(_STORM_S)
        return searched

    def _send(self, kind: str, machine: str, **more: Any) -> float:
        sent = time.time()
        event = {"type": kind, "id": str(uuid.uuid4()), "machine": machine, **more}
        self._peer.send(event, _TOPICS.events("floor"))
        return sent

    def _plan_after(self, machine: str, *, down: bool) -> float:
        """The machine's queue says which version knows of the event; the plan follows it."""
        version = None
        while True:
            arrived, topic, payload = self._heard.get(timeout=60)
            if topic == _TOPICS.queue(machine) and version is None:
                told = json.loads(payload)
                version = told["version"] if told["down"] == down else None
            elif topic == _TOPICS.plan and version and json.loads(payload)["version"] >= version:
                return arrived

    def _verdict_after(self, moment: float) -> float | None:
        for line in map(json.loads, self._twin.lines[-10:]):
            logged = datetime.fromisoformat(line["time"]).timestamp()
            if line.get("outcome") in ("switched", "kept") and logged > moment:
                return logged
        return None


def _turns(count: int, limit_s: float) -> Iterator[int]:
    deadline = time.perf_counter() + limit_s
    return itertools.takewhile(lambda _: time.perf_counter() < deadline, range(count))


def _row(floor: _Floor, twin: TwinProcess, samples: int, storm: bool) -> dict[str, Any]:
    began, before = time.perf_counter(), twin.accepted()
    repairs = [floor.breakdown(await_search=not storm)[0] for _ in _turns(samples, _REPAIRS_S)]
    row = {
        "events/s taken": round((twin.accepted() - before) / (time.perf_counter() - began)),
        "breakdowns": len(repairs),
        "repaired p50": float(np.percentile(repairs, 50)),
        "repaired p99": float(np.percentile(repairs, 99)),
    }
    if storm:
        turns = _turns(min(_SEARCHES, samples // 5), _SEARCHES_S)
        searches = [floor.breakdown(await_search=True)[1] for _ in turns]
        row |= {"optimised p50": float(np.median(searches)), "optimised max": max(searches)}
    return row


def _rows(folder: Path, samples: int, storm: bool) -> Iterator[dict[str, Any]]:
    shop = _SHOP.model_dump(mode="json", exclude_defaults=True)
    shop["policy"] = {"time_limit_s": 1 if storm else _BRIEF_SEARCH_S}
    settings = ("allow_anonymous true", "max_inflight_messages 1000")
    with (
        Mosquitto(folder / "broker", settings) as broker,
        TwinProcess(folder / "twin", "--broker", broker.url, shop=shop) as twin,
        Peer(broker.url, [_TOPICS.plan, _TOPICS.all_queues]) as peer,
    ):
        wait_until(lambda: '"switched"' in twin.log, "the first search", timeout_s=600)
        floor = _Floor(peer, twin)
        for rate in (0, _RATE):
            goal = twin.accepted() + rate
            with traffic(broker.port, _TOPICS.events("sensors"), _MACHINES, rate):
                wait_until(lambda goal=goal: twin.accepted() >= goal, "the telemetry")
                case = {"come": "in a storm" if storm else "singly", "telemetry/s": rate}
                yield case | _row(floor, twin, samples, storm)


def measure(folder: Path, samples: int) -> list[dict[str, Any]]:
    """Singly, each event comes after the last one's search, which is kept brief to save time.

    In a storm they come 30 ms after the last repair, into searches of the default second. The time
    to the optimised plan is taken singly, with that second.
    """
    return [
        row for storm in (False, True) for row in _rows(folder / f"storm-{storm}", samples, storm)
    ]
