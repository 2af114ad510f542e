"""Finds a first valid genome, which pins, closing windows and full buffers can make hard."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optimizer.budget import REPEATABLE_THREADS, Budget
from optimizer.decode import VIOLATION, Decoder, Genome
from optimizer.general.aims import make_aim
from optimizer.general.causes import explain, refuse_the_impossible
from optimizer.general.stage import run_stage, without_gaps
from optimizer.general.starts import starts
from optimizer.general.state import COLUMNS
from twin_state.model.plan import Plan

_EFFORT = 5_000_000
"""How many operations a thread may place in search of a valid plan, however short the budget."""
_STARTS_SHARE = 0.3


def first_genome(decoder: Decoder, warm_start: Plan | None = None) -> Genome:
    """Return a genome that is valid when no gaps are filled, or raise `NoPlanError`."""
    known = [warm_start] if warm_start else []
    genome = best_start(decoder, known, [np.eye(COLUMNS)[0]], Budget(iterations=1))
    return mended(decoder, genome, Budget(iterations=0), insist=True)


def best_start(
    decoder: Decoder, known: Sequence[Plan], stages: list[np.ndarray], budget: Budget
) -> Genome:
    """Return the best of the known plans and of those that rules build, valid or not."""

    def ranked(genome: Genome) -> tuple[tuple[float, ...], Genome]:
        values = decoder.score(genome, gaps=False)
        return (values[VIOLATION], *(stage[: len(values)] @ values for stage in stages)), genome

    found = [ranked(decoder.genome(plan)) for plan in known]
    for genome in starts(decoder.data, stages[0]):
        if budget.used() > _STARTS_SHARE and any(not rank[0] for rank, _ in found):
            break
        decoder.score(genome, adopt=True)
        found.append(ranked(genome))
    return min(found, key=lambda pair: pair[0])[1]


def mended(decoder: Decoder, genome: Genome, budget: Budget, insist: bool) -> Genome:
    """Search until the genome is valid, or raise `NoPlanError`.

    With `insist` the search may outlast a short budget, since a late plan is better than none.
    """
    if not decoder.score(genome, gaps=False)[VIOLATION]:
        return genome
    refuse_the_impossible(decoder.problem)
    zeros = np.zeros(COLUMNS)
    aim = make_aim(decoder.data, [zeros], zeros, np.full(COLUMNS, np.inf), 0.0)
    steps = min(max(_EFFORT // len(decoder.keys), 100), 100_000) // 2 if insist else 0
    extra = replace(budget, iterations=steps, threads=REPEATABLE_THREADS)
    for seed, (allowed, gaps) in enumerate([(extra, True), (budget, True), (extra, False)]):
        genome = without_gaps(decoder, run_stage(decoder, aim, genome, allowed, seed, gaps=gaps)[0])
        if not decoder.score(genome, gaps=False)[VIOLATION]:
            return genome
    raise explain(decoder, genome)
