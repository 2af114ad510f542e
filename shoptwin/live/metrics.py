"""What the twin measures of itself, for Prometheus."""

from collections.abc import Callable, Iterable

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector
from prometheus_client.registry import Collector

_QUICK_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_SLOW_S = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2.5, 5, 15, 60)


class _Gauges(Collector):
    def __init__(self, read: Callable[[], Iterable[Metric]]) -> None:
        self._read = read

    def collect(self) -> Iterable[Metric]:
        return self._read()


class Metrics:
    """One registry per twin, since a process may hold several."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.commit = self._timer("commit", "Folding and storing one batch of events.", _QUICK_S)
        self.repair = self._timer("repair", "A review that repaired the plan.", _QUICK_S)
        self.search = self._timer("search", "A search, as the twin waited for it.", _SLOW_S)
        self.decisions = Counter(
            "shoptwin_decisions", "Decisions about the plan.", ["outcome"], registry=registry
        )

    def add(self, read: Callable[[], Iterable[Metric]]) -> None:
        """Have figures read at each scrape."""
        self.registry.register(_Gauges(read))

    def _timer(self, name: str, meaning: str, buckets: tuple[float, ...]) -> Histogram:
        name = f"shoptwin_{name}_seconds"
        return Histogram(name, meaning, buckets=buckets, registry=self.registry)
