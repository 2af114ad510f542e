"""The control loop: review after news or when time calls for it, publish, ask for a search."""

import logging
import threading
import time
from collections.abc import Sequence

from shoptwin.live.core import Core
from shoptwin.live.planner import Planner, Search
from shoptwin.live.publisher import Publisher
from twin_state.fold.records import AlertRaised, Decided
from twin_state.log.store import StorageError
from twin_state.twin import Record

_log = logging.getLogger("shoptwin.twin")
_IDLE_S = 0.5  # Telemetry wakes nobody, so sensor limits are looked at this often.
_SHORTEST_S = 0.001
_AFTER_FAULT_S = 1
_HEAD_START_S = 0.015


class Control:
    """A fault in a review is reported and tried again. It stops neither intake nor the twin."""

    def __init__(self, core: Core, planner: Planner, publisher: Publisher) -> None:
        self.fault: str | None = None
        self._core, self._planner, self._publisher = core, planner, publisher
        self._search: Search | None = None
        self._rebuilds = 0
        self._put_off = False
        core.listeners.append(self._journal)

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self._core.news.clear()
            wait_s = self.step()
            (stopping if self.fault else self._core.news).wait(max(wait_s, _SHORTEST_S))

    def step(self) -> float:
        """Review once, and return how many seconds the next review can wait."""
        try:
            with self._core.writing() as now:
                wait_s = self._review(now)
        except StorageError:
            return _IDLE_S
        except Exception as error:
            if self.fault != repr(error):
                _log.exception("the review failed; the last plan stays in force")
            self.fault = repr(error)
            return _AFTER_FAULT_S
        self.fault = None
        return wait_s

    def _review(self, now: int) -> float:
        core, ledger = self._core, self._core.ledger
        began, version = time.perf_counter(), ledger.twin.version
        if ledger.rebuilds != self._rebuilds:
            self._rebuilds = ledger.rebuilds
            self._ask(None)
        self._settle(now, search=False)
        repaired = ledger.twin.version != version
        # Preparing a search takes as long as the repair did, so the new plan goes out first.
        self._put_off = repaired and not self._put_off
        if not self._put_off:
            self._attend_to_search(now)
        wait_s = min(self._publisher.publish(), _IDLE_S)
        if repaired:
            core.metrics.repair.observe(time.perf_counter() - began)
        if self._put_off:
            return _HEAD_START_S
        due = ledger.twin.next_review(now)
        return wait_s if due is None else min(wait_s, core.clock.seconds_until(due))

    def _attend_to_search(self, now: int) -> None:
        version = self._core.ledger.twin.version
        if self._search and self._search.over:
            self._consider(self._search, now)
        switched = self._core.ledger.twin.version != version
        self._settle(now, search=self._planner.ready.is_set() and not switched)
        self._put_off = switched

    def _settle(self, now: int, *, search: bool) -> None:
        pending = self._search.ticket if self._search else None
        review = self._core.ledger.settle(now, pending, search=search)
        self._core.announce(review.records)
        if review.request is not None and review.ticket is not None:
            self._ask(Search(review.request, review.ticket))

    def _consider(self, search: Search, now: int) -> None:
        self._ask(None)
        if search.answer is not None:
            records = self._core.ledger.twin.consider(search.ticket, search.answer, now)
            self._core.ledger.record(records)
            self._core.announce(records)

    def _ask(self, search: Search | None) -> None:
        self._search = search
        self._planner.ask(search)

    def _journal(self, records: Sequence[Record]) -> None:
        for record in records:
            if isinstance(record, Decided):
                self._core.metrics.decisions.labels(record.outcome).inc()
                facts = {"outcome": record.outcome, "trigger": record.trigger}
                _log.info("%s", record.sentence, extra={"facts": facts})
            elif isinstance(record, AlertRaised):
                _log.warning("%s", record.message, extra={"facts": {"alert": record.alert}})
