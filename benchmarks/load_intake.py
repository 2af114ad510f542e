"""How fast a backlog on the broker is taken in: by the twin, and by paho doing nothing with it."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.generated import generated_shop
from benchmarks.load_traffic import packets, send_all
from gateway.broker import EmbeddedBroker
from gateway.mqtt.topics import Topics
from gateway.mqtt.url import BrokerUrl
from shoptwin.live import LiveTwin
from tests.support.mosquitto import Mosquitto
from tests.support.runtime import NoOptimizer

_ROUNDS = 3
_SHOP = generated_shop(500, rules=())
_MACHINES = [machine.id for machine in _SHOP.machines]
_BROKERS: dict[str, Callable[[Path], Any]] = {
    "Mosquitto, 20 in flight (its default)": Mosquitto,
    "Mosquitto, 1000 in flight": partial(
        Mosquitto, settings=("allow_anonymous true", "max_inflight_messages 1000")
    ),
    "embedded": EmbeddedBroker,
}


def measure(folder: Path, count: int) -> list[dict[str, Any]]:
    rows = []
    for index, (name, start) in enumerate(_BROKERS.items()):
        with start(folder / f"broker-{index}") as broker:
            url, data = BrokerUrl.parse(broker.url), folder / f"intake-{index}"
            rounds = [(_bare(url, count), _twin(url, count, data)) for _ in range(_ROUNDS)]
        bare, twin = (round(statistics.median(rates)) for rates in zip(*rounds, strict=True))
        rows.append({"broker": name, "bare paho": bare, "twin": twin, "ratio": twin / bare})
    return rows


def _rate(progress: Callable[[], int], goal: int) -> float:
    """Time the backlog from its first message on, so that connecting counts for neither side."""
    before, deadline = progress(), time.perf_counter() + 120
    while (first := progress()) == before and time.perf_counter() < deadline:
        time.sleep(0.001)
    began = time.perf_counter()
    while progress() < goal:
        if time.perf_counter() > deadline:
            raise SystemExit(f"only {progress()} of {goal} messages arrived")
        time.sleep(0.005)
    return (goal - first) / (time.perf_counter() - began)


def _bare(url: BrokerUrl, count: int) -> float:
    received = 0

    def count_one(*_: object) -> None:
        nonlocal received
        received += 1

    client = Client(CallbackAPIVersion.VERSION2, "bare", clean_session=False)
    client.on_message = count_one
    client.on_subscribe = lambda *_: client.disconnect()
    client.connect(url.host, url.port)
    client.subscribe(Topics("bare").all_events, 1)
    client.loop_forever()
    send_all(url.port, packets(Topics("bare").events("load"), _MACHINES, count))
    client.connect(url.host, url.port)
    client.loop_start()
    rate = _rate(lambda: received, count)
    time.sleep(0.1)  # For the last acknowledgements to leave.
    client.disconnect()
    client.loop_stop()
    return rate


def _twin(url: BrokerUrl, count: int, data: Path) -> float:
    with LiveTwin(_SHOP, data, broker=url, optimizer=NoOptimizer()) as live:
        goal = live.log.totals.accepted + count
    send_all(url.port, packets(live.topics.events("load"), _MACHINES, count))
    with LiveTwin(_SHOP, data, broker=url, optimizer=NoOptimizer()) as live:
        return _rate(lambda: live.log.totals.accepted, goal)
