"""What the twin needs of an optimizer, wherever that runs."""

import threading
from typing import NamedTuple, Protocol

from twin_state.model.search import Request, Result


class OptimizerError(Exception):
    """There is no answer this time, through no fault of the request. It may be asked again."""


class OptimizerHealth(NamedTuple):
    ready: bool
    detail: str
    restarts: int = 0


class OptimizerClient(Protocol):
    """Calls block. Both raise `OptimizerError`, or `InputError` for a request with no answer."""

    def warm_up(self, request: Request) -> None:
        """Return once a request like this one would be answered without compiling first."""

    def solve(self, request: Request, stop: threading.Event | None = None) -> Result:
        """Search. Once `stop` is set, answer soon with the best plan so far."""

    def health(self) -> OptimizerHealth: ...

    def close(self) -> None:
        """Free everything, and make a call that is under way raise `OptimizerError`."""
