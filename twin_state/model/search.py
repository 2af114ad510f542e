"""What is asked of the optimizer, and what it answers."""

from dataclasses import dataclass, field

from twin_state.model.goal import Goal
from twin_state.model.plan import Plan
from twin_state.model.problem import Problem

METHODS = ("auto", "gahpsovn", "insga2", "imoabc", "ibfoa", "nehljp")


@dataclass(frozen=True, slots=True)
class Request:
    """One search. With `iterations` the clock is ignored and a seed repeats exactly."""

    problem: Problem
    goal: Goal | None = None  # None: the method's own objectives; makespan for `auto`.
    method: str = "auto"
    time_limit_s: float = 1.0
    iterations: int | None = None
    seed: int = 0
    threads: int | None = None  # None: all cores, or a fixed two with `iterations`.
    warm_start: Plan | None = None  # A valid plan for the problem; the answer is never worse.
    pareto: bool = False  # Return the front; the goal's weights then choose from it, normalised.


@dataclass(frozen=True, slots=True)
class Result:
    """The chosen plan, with its objectives filled in."""

    plan: Plan
    front: tuple[Plan, ...] = ()  # With `pareto`: all non-dominated plans, `plan` among them.
    lower_bounds: dict[str, float] = field(default_factory=dict)  # Proved; in the user's units.
    iterations: int = 0
    seconds: float = 0.0
