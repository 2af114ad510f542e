"""The one way into the optimizer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from threading import Event, Lock

from optimizer.budget import Budget
from optimizer.routing import SPECIALISTS, Search, choose_search, general_search
from twin_state.model.errors import NoPlanError
from twin_state.model.goal import Goal
from twin_state.model.objectives import scored
from twin_state.model.plan import Plan
from twin_state.model.problem import Problem
from twin_state.model.search import Request, Result

COMPILING = "Compiling the search. This happens once, and does not count against the time limit."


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
    problem, lock = request.problem, Lock()
    if not problem.shop.jobs:
        plan = scored(problem, Plan())
        return Result(plan, (plan,) if request.pareto else (), dict(plan.objectives))

    def tell(news: Progress) -> None:
        if progress:
            with lock:  # Callers need not expect the search's threads to call at the same time.
                progress(news)

    def say(message: str) -> None:
        tell(Progress(0.0, {}, message))

    search = choose_search(request)
    _compile(search, say)
    budget = Budget.of(request, stop)

    def report(best: Mapping[str, float]) -> None:
        tell(Progress(budget.elapsed(), best))

    try:
        result = search.run(request, budget, report)
    except NoPlanError:
        if request.warm_start is not None:
            warm = scored(problem, request.warm_start)
            result = Result(warm, (warm,) if request.pareto else ())
        elif search.name in SPECIALISTS:  # The general search looks harder, and can say why.
            search = general_search(request)
            with budget.paused():
                _compile(search, say)
            result = search.run(request, budget, report)
        else:
            raise
    return replace(_no_worse(request, result), seconds=budget.elapsed())


def warm_up(
    problem: Problem,
    method: str = "auto",
    say: Callable[[str], None] | None = None,
    goal: Goal | None = None,
    pareto: bool = False,
) -> None:
    """Compile what this problem needs, or load it from the cache."""
    if problem.shop.jobs:
        _compile(choose_search(Request(problem, goal, method, pareto=pareto)), say)


def _compile(search: Search, say: Callable[[str], None] | None) -> None:
    from optimizer.jit import on_first_compile  # Importing this module must not import numba.

    with on_first_compile(lambda: say(COMPILING) if say else None):
        search.warm_up()


def _no_worse(request: Request, result: Result) -> Result:
    """Fall back on the warm start if it is better, or as good and the plan in force."""
    if request.warm_start is None or request.pareto or request.method != "auto":
        return result
    goal, warm = request.goal or Goal(), scored(request.problem, request.warm_start)
    ranks = [(goal.score(p.objectives), p.objectives["deviation"]) for p in (warm, result.plan)]
    return replace(result, plan=warm) if ranks[0] < ranks[1] else result
