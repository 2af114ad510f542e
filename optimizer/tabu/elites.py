"""A small pool of good and different schedules, and new starting points between them."""

from typing import NamedTuple

import numpy as np

from optimizer.tabu.layout import Layout, Solution
from optimizer.tabu.tune import P


class Elite(NamedTuple):
    rank: tuple[float, ...]  # Lower is better.
    solution: Solution


def distance(first: Solution, second: Solution, scale: float) -> float:
    """Return the share of operations that are on another machine or at a far other time."""
    apart = np.minimum(np.abs(first.ends - second.ends) / scale, 1)
    return float(np.maximum(apart, first.chosen != second.chosen).mean())


def admit(pool: list[Elite], new: Elite, size: int, spacing: float, scale: float) -> list[Elite]:
    """Return the pool, best first, with the newcomer unless a better one is too near it."""
    near = [distance(new.solution, elite.solution, scale) <= spacing for elite in pool]
    if any(close and elite.rank < new.rank for elite, close in zip(pool, near, strict=True)):
        return pool
    kept = [elite for elite, close in zip(pool, near, strict=True) if not close]
    return sorted([new, *kept], key=lambda elite: elite.rank)[:size]


def between(
    layout: Layout, origin: Solution, guide: Solution, random: np.random.Generator
) -> Solution:
    """Return a schedule about halfway along a path from one to the other.

    Blending the two's times keeps every order that they share, and so makes no cycle.
    """
    share = random.uniform(0.3, 0.7)
    kind = P["cross"]
    if kind == 3:
        kind = random.integers(3)
    if kind == 0:
        taken = random.random(layout.count) < share
        ends = origin.ends + (share * (guide.ends - origin.ends)).astype(np.int64)
    elif kind == 1:
        taken = (random.random(layout.jobs) < share)[layout.job_of]
        ends = np.where(taken, guide.ends, origin.ends)
    else:
        taken = origin.ends > np.quantile(origin.ends, share)
        ends = np.where(taken, guide.ends + origin.ends.max(), origin.ends)
    return Solution(np.where(taken, guide.chosen, origin.chosen), ends)
