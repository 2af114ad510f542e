"""The robust running estimate: medians of the latest work, from the general to the particular."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np
from numpy.typing import NDArray

from twin_state.foresight.durations.cases import Case

Logs = NDArray[np.float64]

_WINDOW = 40
_ROUNDS = 3
_MEDIAN_VARIANCE = math.pi / 2  # Of a median, over that of a mean.
_MAD = 0.6745


def _groups(case: Case) -> tuple[tuple[object, ...], ...]:
    batch = math.frexp(case.quantity)[1]  # Quantities within a factor of two count as alike.
    return (
        (),
        (case.machine,),
        (case.operation,),
        (case.product,),
        (batch,),
        (case.operation, batch),
        (case.product, case.operation),
        (case.product, case.operation, case.machine),
    )


@dataclass(frozen=True)
class Running:
    """For each level of `_groups`, what each group adds to the logarithm of the time."""

    effects: list[dict[str, float]]

    @classmethod
    def fit(cls, cases: Sequence[Case], logs: Logs) -> "Running":
        levels = [_members(level) for level in zip(*map(_groups, cases), strict=True)]
        parts = np.zeros((len(levels), len(cases)))
        effects: list[dict[str, float]] = [{} for _ in levels]
        for _ in range(_ROUNDS):
            for level, members in enumerate(levels):
                parts[level] = 0
                effects[level] = _effects(members, logs - parts.sum(axis=0))
                for name, effect in effects[level].items():
                    parts[level, members[name]] = effect
        return cls(effects)

    def logs(self, cases: Sequence[Case]) -> Logs:
        groups = [_groups(case) for case in cases]
        sums = {
            names: sum(
                effects.get(json.dumps(name), 0)
                for effects, name in zip(self.effects, names, strict=False)
            )
            for names in set(groups)
        }
        return np.array([sums[names] for names in groups], dtype=float)


def _members(groups: Sequence[tuple[object, ...]]) -> dict[str, list[int]]:
    members = defaultdict(list)
    for index, group in enumerate(groups):
        members[group].append(index)
    return {json.dumps(group): rows for group, rows in members.items() if len(rows) > 1}


def _effects(members: dict[str, list[int]], rest: Logs) -> dict[str, float]:
    """Return each group's median, drawn towards zero as far as it may be mere noise."""
    values = rest.tolist()
    latest = {name: [values[row] for row in rows[-_WINDOW:]] for name, rows in members.items()}
    if not latest:
        return {}
    medians = {name: median(seen) for name, seen in latest.items()}
    scatter = median(abs(it - medians[name]) for name, seen in latest.items() for it in seen) / _MAD
    noise = {name: _MEDIAN_VARIANCE * scatter**2 / len(seen) for name, seen in latest.items()}
    real = fmean(medians[name] ** 2 - noise[name] for name in latest)
    if real <= 0:
        return {}
    return {name: medians[name] * real / (real + noise[name]) for name in latest}
