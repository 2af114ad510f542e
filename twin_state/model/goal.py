"""What to minimise: one objective, a weighted sum, or several in priority order."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from twin_state.model.errors import InputError, unknown

OBJECTIVES = (
    "makespan",
    "tardiness",
    "energy",
    "cost",
    "quality",
    "total_load",
    "max_load",
    "deviation",
)


@dataclass(frozen=True, slots=True)
class Goal:
    """Objectives in priority order or, with `weights`, summed in the user's units."""

    names: tuple[str, ...] = ("makespan",)
    weights: tuple[float, ...] | None = None

    def score(self, objectives: Mapping[str, float]) -> tuple[float, ...]:
        """Return a value that sorts better plans first."""
        values = tuple(objectives[name] for name in self.names)
        if self.weights is None:
            return values
        return (sum(weight * value for weight, value in zip(self.weights, values, strict=True)),)


PRESETS = {"green": Goal(("makespan", "energy", "deviation"), (0.64, 0.10, 0.26))}
"""Goals by name. `green` has the weights of the paper behind the `imoabc` method."""


def parse_goal(text: str) -> Goal:
    """Read `makespan`, `tardiness,makespan`, `makespan=0.7,energy=0.3` or a preset's name."""
    if text.strip() in PRESETS:
        return PRESETS[text.strip()]
    terms = [term.partition("=") for term in text.split(",")]
    names = tuple(name.strip() for name, _, _ in terms)
    for name in names:
        if name not in OBJECTIVES:
            raise InputError(
                f"{unknown('objective', name, OBJECTIVES)} (choose from {', '.join(OBJECTIVES)})"
            )
        if names.count(name) > 1:
            raise InputError(f"objective {name!r} is given twice")
    if not any(sign for _, sign, _ in terms):
        return Goal(names)
    return Goal(names, tuple(_weight(name.strip(), weight) for name, _, weight in terms))


def _weight(name: str, text: str) -> float:
    try:
        weight = float(text)
    except ValueError:
        weight = math.nan
    if not 0 <= weight < math.inf:
        raise InputError(
            f"objective {name!r} needs a weight of zero or more, as in {name}=0.5, not {text!r}; "
            "weigh all objectives or none"
        )
    return weight
