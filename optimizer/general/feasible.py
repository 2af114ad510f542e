"""Finds a first valid genome, which pins, closing windows and full buffers can make hard."""

from dataclasses import replace

import numpy as np

from optimizer.budget import Budget
from optimizer.decode import VIOLATION, Decoder, Genome
from optimizer.general.aims import make_aim
from optimizer.general.causes import explain, refuse_the_impossible
from optimizer.general.stage import run_stage
from optimizer.general.starts import starts
from optimizer.general.state import COLUMNS
from twin_state.model.plan import Plan

_EFFORT = 2_000_000
"""How many operations a thread may place in search of a valid plan, whatever the budget says."""


def first_genome(
    decoder: Decoder,
    warm_start: Plan | None = None,
    stages: list[np.ndarray] | None = None,
    budget: Budget | None = None,
) -> Genome:
    """Return a genome that is valid when no gaps are filled, or raise `NoPlanError`."""
    stages = stages or [np.eye(COLUMNS)[0]]

    def rank(genome: Genome) -> tuple[float, ...]:
        values = decoder.score(genome, gaps=False)
        return values[VIOLATION], *(stage[: len(values)] @ values for stage in stages)

    ranked = []
    if warm_start is not None:
        genome = decoder.genome(warm_start)
        ranked.append((rank(genome), genome))
    for genome in starts(decoder.data, stages[0]):
        if budget and budget.used() > 0.5 and any(not key[0] for key, _ in ranked):
            break
        decoder.score(genome, adopt=True)
        ranked.append((rank(genome), genome))
    key, genome = min(ranked, key=lambda pair: pair[0])
    return _mend(decoder, genome, budget) if key[0] else genome


def _mend(decoder: Decoder, genome: Genome, budget: Budget | None) -> Genome:
    refuse_the_impossible(decoder.problem)
    zeros = np.zeros(COLUMNS)
    aim = make_aim(decoder.data, [zeros], zeros, np.full(COLUMNS, np.inf), 0.0)
    least = max(_EFFORT // len(decoder.keys), 200)
    rounds = [
        replace(budget or Budget(), iterations=least, threads=2),
        *([budget] if budget else []),
    ]
    for seed, allowed in enumerate(rounds):
        found, _ = run_stage(decoder, aim, genome, allowed, seed, gaps=False)
        genome = found.genome
        if not found.values[VIOLATION]:
            return genome
    raise explain(decoder, genome)
