"""The demo's simulated machines, in a thread that reaches the twin only through the broker."""

import asyncio
import threading
from contextlib import suppress
from typing import Self

from simulators.live.run import LiveRun
from simulators.report import Report
from simulators.scenario.model import Scenario
from twin_state.model.spec import ShopSpec


class Machines:
    """A context manager. `done` is set when the first orders are finished, or the run fails."""

    def __init__(self, spec: ShopSpec, story: Scenario, broker: str) -> None:
        self.done = threading.Event()
        self.report: Report | None = None
        self.failure: Exception | None = None
        self._run = LiveRun(spec, story, broker, stay=True, on_report=self._finished)
        self._loop = asyncio.SelectorEventLoop()
        self._thread = threading.Thread(target=self._work, name="machines", daemon=True)

    def __enter__(self) -> Self:
        self._task = self._loop.create_task(self._run.run())
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def stop(self) -> None:
        with suppress(RuntimeError):  # It has ended already.
            self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join(5)

    def _work(self) -> None:
        try:
            self._loop.run_until_complete(self._task)
        except asyncio.CancelledError:
            pass
        except Exception as error:
            self.failure = error
        finally:
            self._loop.close()
            self.done.set()

    def _finished(self, report: Report) -> None:
        self.report = self.report or report
        self.done.set()
