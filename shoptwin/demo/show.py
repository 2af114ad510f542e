"""Starts every part of the demo, follows the run, and stops them again."""

import json
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console
from rich.live import Live

from gateway.broker import EmbeddedBroker
from optimizer.service import LocalOptimizer
from shoptwin import examples
from shoptwin.demo import display
from shoptwin.demo.baseline import run_baseline
from shoptwin.demo.machines import Machines
from shoptwin.files import read_model, read_shop
from shoptwin.live import LiveTwin
from simulators.report import Report
from simulators.scenario.model import Scenario
from twin_state.fold.records import AlertRaised, Decided, Record
from twin_state.model.spec import ShopSpec
from twin_state.model.timebase import UNIT_MS

# The shop's day is played in less time when starting up has taken long, as it does the first time.
_LONGEST_DAY_S, _SHORTEST_DAY_S, _WHOLE_DEMO_S = 24.0, 10.0, 35.0
_SEARCH_S = 0.1  # More than a minute of shop time at the demo's speed.
_FRAME_S = 0.2


def demo_day() -> tuple[ShopSpec, Scenario]:
    """Return the shop and what happens to it. Due dates count, but less than the day's length."""
    spec = read_shop(examples.path("gearbox"))
    goal = {"objectives": "makespan=1,tardiness=0.1", "time_limit_s": _SEARCH_S}
    story = read_model(Path(__file__).with_name("story.yaml"), Scenario)
    return spec.model_copy(update={"policy": spec.policy.model_copy(update=goal)}), story


class DemoError(Exception):
    """A part of the demo failed."""


class Demo:
    """With `watch`, machines are drawn live; without, there is only a line for each event."""

    def __init__(
        self, console: Console, *, watch: bool, http: str, speed: float | None, began: float
    ) -> None:
        self._console, self._watch, self._http = console, watch, http
        self._fixed_speed, self._began = speed, began
        self._spec, self._story = demo_day()
        self._unshown: deque[Record] = deque()
        self._alerts: list[str] = []
        self._switches = 0

    def start(self, stack: ExitStack) -> None:
        """Start every part. Closing the stack stops them."""
        self._console.print("Starting the broker and the optimizer, which compiles on first use.")
        folder = Path(
            stack.enter_context(
                TemporaryDirectory(prefix="shoptwin-demo-", ignore_cleanup_errors=True)
            )
        )
        pool = stack.enter_context(ThreadPoolExecutor(1))
        optimizer = stack.enter_context(LocalOptimizer())
        # Its first search makes the optimizer's process compile, while this one starts the rest.
        baseline = pool.submit(run_baseline, self._spec, self._story, optimizer)
        broker = stack.enter_context(EmbeddedBroker(folder / "broker")).url
        self._machines = stack.enter_context(Machines(self._spec, self._story, broker))
        server = import_module("shoptwin.http.server")  # Slow, so not once the clock runs.
        self.baseline = baseline.result()
        self._live = live = stack.enter_context(
            LiveTwin(
                self._spec, folder / "data", broker=broker, speed=self._speed(), optimizer=optimizer
            )
        )
        live.subscribe(self._unshown.extend)
        stack.callback(self._machines.stop)  # Before the twin, or they would report its loss.
        self.url = stack.enter_context(server.HttpServer(live, self._http)).url
        self._console.print(
            f"A gearbox shop with {len(self._spec.machines)} machines and {len(self._spec.jobs)} "
            f"orders runs at {live.clock.speed:g} times real time. Watch it at {self.url}\n",
            soft_wrap=True,
        )

    def follow(self) -> Report:
        """Show the run, and return what the machines achieved."""
        with ExitStack() as stack:
            screen = None
            if self._watch:
                screen = stack.enter_context(Live(console=self._console, auto_refresh=False))
            while True:
                done = self._machines.done.wait(_FRAME_S)
                self._tell_news()
                if screen:
                    screen.update(display.floor_view(self._live.state()), refresh=True)
                if done and self._machines.report:
                    return self._machines.report

    def stay(self) -> None:
        """Go on telling what happens, until interrupted."""
        self._console.print(
            f"\nThe shop stays open at {self.url}: add an order or break a machine there. "
            "Ctrl-C ends it.",
            soft_wrap=True,
        )
        while True:
            time.sleep(_FRAME_S)
            self._tell_news()

    def as_json(self, ours: Report) -> str:
        figures: dict[str, object] = {"time_unit": ours.time_unit}
        for prefix, report in (("", ours), ("right_shift_", self.baseline)):
            for name in ("makespan", "tardiness", "energy", "operations"):
                figures[prefix + name] = getattr(report, name)
        return json.dumps(figures | {"switches": self._switches, "alerts": self._alerts})

    def _speed(self) -> float:
        if self._fixed_speed:
            return self._fixed_speed
        left_s = _WHOLE_DEMO_S - (time.monotonic() - self._began)
        day_s = self.baseline.makespan * UNIT_MS[self._spec.time_unit] / 1000
        return round(day_s / min(max(left_s, _SHORTEST_DAY_S), _LONGEST_DAY_S), -1)

    def _tell_news(self) -> None:
        if failure := self._machines.failure or self._live.failure:
            raise DemoError(str(failure) or repr(failure))
        while self._unshown:
            record = self._unshown.popleft()
            if isinstance(record, AlertRaised):
                self._alerts.append(record.alert)
            self._switches += isinstance(record, Decided) and record.outcome == "switched"
            timebase = self._live.read(lambda twin, _: twin.floor.shop.timebase)
            if line := display.news(record, timebase):
                self._console.print(line, soft_wrap=True)
