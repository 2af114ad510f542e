"""The one way into the optimizer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from threading import Event

from twin_state.model.problem import Problem
from twin_state.model.search import Request, Result


@dataclass(frozen=True, slots=True)
class Progress:
    """A new best plan's objectives or, with none, a message such as that kernels compile."""

    seconds: float
    objectives: Mapping[str, float]
    message: str = ""


def solve(
    request: Request,
    progress: Callable[[Progress], None] | None = None,
    stop: Event | None = None,
) -> Result:
    """Return the best plan found, or raise `NoPlanError`. Setting `stop` ends the search early."""
    from optimizer import tabu
    from optimizer.budget import Budget

    return tabu.search(request, Budget.of(request, stop), lambda objectives: None)


def warm_up(
    problem: Problem, method: str = "auto", say: Callable[[str], None] | None = None
) -> None:
    """Compile what this problem needs, or load it from the cache."""
