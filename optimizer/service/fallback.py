"""Searches on a remote optimizer while it answers, and on the local one while it does not."""

import logging
import threading
from typing import Self

from optimizer.service.client import OptimizerError, OptimizerHealth
from optimizer.service.local import LocalOptimizer
from optimizer.service.remote import BusyError, RemoteOptimizer
from twin_state.model.errors import InputError
from twin_state.model.search import Request, Result

_log = logging.getLogger("shoptwin.optimizer")
_RETRY_S = 2


class FallbackOptimizer:
    """An `OptimizerClient` and context manager. The local one is kept warm, to take over at once.

    A remote one that has failed is asked again in the background, so no replan waits for it twice.
    """

    def __init__(self, remote: RemoteOptimizer) -> None:
        self._remote, self._local = remote, LocalOptimizer()
        self._away: str | None = "not reached yet"
        self._closed, self._probing = threading.Event(), threading.Lock()
        self._answers = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def warm_up(self, request: Request) -> None:
        self._watch_for_remote(request)
        self._local.warm_up(request)

    def solve(self, request: Request, stop: threading.Event | None = None) -> Result:
        if self._away is None:
            try:
                result = self._remote.solve(request, stop)
                self._answers += 1
                return result
            except BusyError:
                pass
            except OptimizerError as error:
                self._lose(error)
                self._watch_for_remote(request)
        return self._local.solve(request, stop)

    def health(self) -> OptimizerHealth:
        return self._local.health()

    def remote_health(self) -> tuple[bool, str]:
        state = f"{self._away}; searching locally" if self._away else "in use"
        return not self._away, f"{self._remote.url}: {state}; {self._answers} searches answered"

    def close(self) -> None:
        self._closed.set()
        self._remote.close()
        self._local.close()

    def _lose(self, error: Exception) -> None:
        if str(error) != self._away and not self._closed.is_set():
            _log.warning("searching locally, as %s is away: %s", self._remote.url, error)
        self._away = str(error)

    def _watch_for_remote(self, request: Request) -> None:
        if self._away and self._probing.acquire(blocking=False):
            threading.Thread(target=self._probe, args=(request,), daemon=True).start()

    def _probe(self, request: Request) -> None:
        while True:
            try:
                self._remote.warm_up(request)
                break
            except (InputError, BusyError):
                break  # It is there, and a real request gets its own answer.
            except OptimizerError as error:
                self._lose(error)
            if self._closed.wait(_RETRY_S):
                return
        _log.info("searching on %s", self._remote.url)
        self._probing.release()
        self._away = None
