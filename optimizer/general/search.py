"""The search for any shop and any goal: one stage for each priority, and one for stability."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from threading import Lock

import numpy as np

from optimizer.bounds import lower_bounds
from optimizer.budget import Budget
from optimizer.decode import Decoder
from optimizer.decode.work import MAKESPAN
from optimizer.general.aims import floors, make_aim, stage_weights
from optimizer.general.anneal import anneal
from optimizer.general.feasible import best_start, mended
from optimizer.general.stage import Found, run_stage, without_gaps
from optimizer.general.starts import least_sum
from optimizer.general.state import COLUMNS, MOVED, ROUNDING
from twin_state.model.goal import OBJECTIVES, Goal
from twin_state.model.plan import Plan
from twin_state.model.problem import Problem
from twin_state.model.search import Request, Result

Report = Callable[[Mapping[str, float]], None]

NEAR = 0.002
"""Plans are near-equal within this share of an objective; for makespan, of the time left."""
_STAGE_SHARE = 0.75
"""What a stage may take of the budget that is left, if others follow it."""
_FINISH_S = 1.2e-5
"""The time to keep, for each operation, for turning the best genome into a plan."""


def search(
    request: Request, budget: Budget, report: Report, hint: Plan | None = None, settled: int = 0
) -> Result:
    """Return the best plan found. An iteration is one move on each thread.

    `hint` is a plan to start from, which need not be valid. It may have `settled` some of the
    goal's first priorities, which are then only kept.
    """
    goal, decoder = request.goal or Goal(), Decoder(request.problem)
    bounds = _bounds(decoder, goal)
    budget = replace(budget, seconds=budget.seconds - _FINISH_S * len(decoder.keys))
    stages = stage_weights(goal)
    genome = best_start(
        decoder, [plan for plan in (request.warm_start, hint) if plan], stages, budget
    )
    genome = mended(decoder, genome, budget, insist=request.warm_start is None)
    best = Found(genome, False, np.append(decoder.score(genome, gaps=False), 0), (0, 0, 0))
    if (decoder.data.ops.old_machine >= 0).any():
        stages.append(np.eye(COLUMNS)[MOVED])
    done, tell = 0, _teller(goal, report)
    tell(best.values)
    for number, weights in list(enumerate(stages))[settled:]:
        sizes = _sizes(decoder, best.values)
        margin = NEAR * np.minimum(sizes, best.values) * weights[MOVED]
        caps = np.where(sum(stages[:number], np.zeros(COLUMNS)) > 0, best.values + margin, np.inf)
        aim = make_aim(decoder.data, stages[number:], sizes, caps, weights @ floors(bounds))
        share = _share(budget, done, weights, last=number == len(stages) - 1)
        start = without_gaps(decoder, best)
        found, steps = run_stage(decoder, aim, start, share, request.seed * 16 + number, tell)
        done += steps
        penalty, value, _ = found.rank
        if not penalty and (weights[MOVED] or value <= weights @ best.values + ROUNDING):
            best = found
    return Result(decoder.plan(best.genome, best.gaps), lower_bounds=bounds, iterations=done)


def warm_up(problem: Problem) -> None:
    """Compile the search, or load it from the cache."""
    if not getattr(anneal, "signatures", True):
        decoder, zeros = Decoder(problem), np.zeros(COLUMNS)
        aim = make_aim(decoder.data, [zeros], zeros, zeros, 0.0)
        decoder.score(decoder.plain())
        run_stage(decoder, aim, decoder.plain(), Budget(iterations=0), 0)


def _sizes(decoder: Decoder, values: np.ndarray) -> np.ndarray:
    """Return how large each objective is, so that objectives of unlike units can be mixed."""
    sizes = values.copy()
    sizes[MAKESPAN] -= decoder.problem.shop.timebase.units(decoder.problem.now)
    sizes[MOVED] = len(decoder.keys)
    return np.where(sizes > 0, sizes, 1.0)


def _bounds(decoder: Decoder, goal: Goal) -> dict[str, float]:
    problem = decoder.problem
    bounds = lower_bounds(problem) if {"makespan", "tardiness"} & set(goal.names) else {}
    for name in {"cost", "quality", "energy", "total_load"}.intersection(goal.names):
        spent = sum(start.load for start in problem.machines.values()) * (name == "total_load")
        least = least_sum(decoder.data, OBJECTIVES.index(name)) + problem.shop.timebase.units(spent)
        bounds[name] = round(least, 6)
    return bounds


def _share(budget: Budget, done: int, weights: np.ndarray, last: bool) -> Budget:
    """Return a stage's part of what is left. Stability does not inherit what others leave."""
    share = 1 if last else _STAGE_SHARE
    return budget.part(share, done, most=1 - _STAGE_SHARE if weights[MOVED] else 1)


def _teller(goal: Goal, report: Report) -> Callable[[np.ndarray], None]:
    lock = Lock()
    told: list[tuple[float, ...]] = []

    def tell(values: np.ndarray) -> None:
        objectives = dict(zip(OBJECTIVES, values.round(6).tolist(), strict=False))
        with lock:
            if not told or goal.score(objectives) < told[0]:
                told[:] = [goal.score(objectives)]
                report(objectives)

    return tell
