"""The search for any shop and any goal: one stage for each priority, and one for stability."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from threading import Lock

import numpy as np

from optimizer.bounds import lower_bounds
from optimizer.budget import Budget
from optimizer.decode import Decoder, Genome
from optimizer.decode.work import MAKESPAN
from optimizer.general.aims import floors, make_aim, stage_weights
from optimizer.general.anneal import anneal
from optimizer.general.feasible import first_genome
from optimizer.general.stage import Found, run_stage
from optimizer.general.state import COLUMNS, MOVED
from twin_state.model.goal import OBJECTIVES, Goal
from twin_state.model.problem import Problem
from twin_state.model.search import Request, Result

Report = Callable[[Mapping[str, float]], None]

NEAR = 0.002
"""Plans are near-equal within this share of an objective; for makespan, of the time left."""
_STAGE_SHARE = 0.75
"""What a stage may take of the budget that is left, if others follow it."""
_FINISH_S = 1.2e-5
"""The time to keep, for each operation, for turning the best genome into a plan."""


def search(request: Request, budget: Budget, report: Report) -> Result:
    """An iteration is one move on each thread."""
    problem, goal = request.problem, request.goal or Goal()
    decoder, bounds = Decoder(problem), lower_bounds(problem)
    budget = replace(budget, seconds=budget.seconds - _FINISH_S * len(decoder.keys))
    stages = stage_weights(goal)
    genome = first_genome(decoder, request.warm_start, stages, budget)
    values = np.append(decoder.score(genome, gaps=False), 0)
    best = Found(genome, False, values, (0, 0, 0))
    if (decoder.data.ops.old_machine >= 0).any():
        stages.append(np.eye(COLUMNS)[MOVED])
    caps, done, tell = np.full(COLUMNS, np.inf), 0, _teller(goal, report)
    for number, weights in enumerate(stages):
        sizes = _sizes(decoder, best.values)
        if weights[MOVED]:
            caps = _near(best.values, sizes, stages[:-1])
        aim = make_aim(decoder.data, stages[number:], sizes, caps.copy(), weights @ floors(bounds))
        share = _share(budget, done, 1 if number == len(stages) - 1 else _STAGE_SHARE, weights)
        start = _without_gaps(decoder, best)
        found, steps = run_stage(decoder, aim, start, share, request.seed * 16 + number, tell)
        done += steps
        if not found.rank[0] and (weights[MOVED] or found.rank[1] <= weights @ best.values + 1e-8):
            best = found
        caps[weights > 0] = best.values[weights > 0]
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


def _near(values: np.ndarray, sizes: np.ndarray, stages: list[np.ndarray]) -> np.ndarray:
    counted = np.any(stages, axis=0)
    return np.where(counted, values + NEAR * np.minimum(sizes, values), np.inf)


def _share(budget: Budget, done: int, share: float, weights: np.ndarray) -> Budget:
    """Return a budget for part of what is left. Stability never gets more than its own part."""
    most = 1 - _STAGE_SHARE if weights[MOVED] else 1
    seconds = min(share * (budget.seconds - budget.elapsed()), most * budget.seconds)
    if budget.iterations is None:
        return Budget(seconds, None, budget.threads, budget.stop)
    steps = min(share * max(budget.iterations - done - 1, 0), most * budget.iterations)
    return Budget(seconds, int(steps), budget.threads, budget.stop)


def _without_gaps(decoder: Decoder, found: Found) -> Genome:
    genome = found.genome.copy()
    if found.gaps:
        decoder.score(genome, adopt=True)
    return genome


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
