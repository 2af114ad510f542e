"""The gearbox example's orders, arriving again and again, in a shop that hides its true times."""

from collections.abc import Sequence
from typing import Any

from shoptwin.files import read_shop
from simulators.scenario.model import Scenario
from twin_state.model.spec import ShopSpec

EVERY = 600
"""Minutes between waves: each is finished before the next."""

EFFECTS: list[dict[str, Any]] = [
    {"machine": "M1", "factor": 1.4},
    {"machine": "M4", "factor": 0.8},
    {"machine": "M7", "factor": 1.25},
    {"operation": "hob", "factor": 1.3},
    {"product": "housing", "factor": 1.15},
    {"product": "flange", "machine": "M5", "factor": 1.6},
    {"product": "shaft", "machine": "M3", "factor": 0.7},
    {"after_family": "housing", "factor": 1.2},
]


def shop(**policy: Any) -> ShopSpec:
    spec = read_shop("gearbox")
    return spec.model_copy(update={"policy": spec.policy.model_copy(update=policy)})


def scenario(spec: ShopSpec, waves: int, **keys: Any) -> Scenario:
    """The shop file's own orders are the first wave."""
    script = [
        {
            "at": wave * EVERY,
            "type": "order_added",
            "job": job.model_dump(exclude_defaults=True)
            | {"id": name(job.id, wave), "due": float(str(job.due)) + wave * EVERY},
        }
        for wave in range(1, waves)
        for job in spec.jobs
    ]
    return Scenario.model_validate({"script": script, **keys})


def name(job: str, wave: int) -> str:
    return f"{job}.{wave}" if wave else job


def makespan(spec: ShopSpec, completions: dict[str, float], wave: int) -> float:
    return max(completions[name(job.id, wave)] for job in spec.jobs) - wave * EVERY


def tardiness(spec: ShopSpec, late: dict[str, float], wave: int) -> float:
    return sum(job.priority * late.get(name(job.id, wave), 0) for job in spec.jobs)


def mean(values: Sequence[float]) -> float:
    return round(sum(values) / len(values), 2)
