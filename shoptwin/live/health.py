"""How each part of a live twin is doing, as a list and as metrics."""

import shutil
from collections.abc import Callable, Iterator
from typing import Any

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from gateway.mqtt.client import TwinClient
from optimizer.service import OptimizerClient
from shoptwin.live.control import Control
from shoptwin.live.core import Core

Json = dict[str, Any]


def part(name: str, kind: str, connected: bool, detail: str) -> Json:
    return {"name": name, "kind": kind, "connected": connected, "detail": detail}


class Health:
    """Takes no lock, so it answers while the twin is busy."""

    def __init__(
        self, core: Core, control: Control, client: TwinClient, optimizer: OptimizerClient
    ) -> None:
        self.reporters: list[Callable[[], list[Json]]] = []
        self._core, self._control, self._client, self._optimizer = core, control, client, optimizer
        core.metrics.add(self._figures)

    def vital(self) -> list[Json]:
        """Return the parts that the twin cannot work without."""
        disk, review = self._core.disk_fault, self._control.fault
        return [
            part("log", "log", not disk, disk or f"{self._core.ledger.log.totals.head} records"),
            part("broker", "mqtt", self._client.connected, self._client.detail),
            part("monitor", "monitor", not review, review or "running"),
        ]

    def parts(self) -> list[Json]:
        ready, detail, _ = self._optimizer.health()
        others = [entry for report in self.reporters for entry in report()]
        return [*self.vital(), part("optimizer", "optimizer", ready, detail), *others]

    def _figures(self) -> Iterator[Metric]:
        log = self._core.ledger.log
        events = CounterMetricFamily("shoptwin_events", "Over all restarts.", labels=["outcome"])
        for outcome, count in log.totals.events().items():
            events.add_metric([outcome], count)
        yield events
        up = GaugeMetricFamily("shoptwin_up", "Whether a part works.", labels=["kind", "name"])
        for entry in self.parts():
            up.add_metric([entry["kind"], entry["name"]], entry["connected"])
        yield up
        version = self._core.read(lambda twin, _: twin.version)
        yield GaugeMetricFamily("shoptwin_plan_version", "The plan in force.", version)
        free = shutil.disk_usage(log.folder).free
        yield GaugeMetricFamily("shoptwin_disk_free_bytes", "For the data folder.", free)
        connections, restarts = self._client.connections, self._optimizer.health().restarts
        yield CounterMetricFamily("shoptwin_broker_connections", "Since the start.", connections)
        yield CounterMetricFamily("shoptwin_optimizer_restarts", "Since the start.", restarts)
