"""Seeded shops of any size, with the rules that real ones have."""

from collections.abc import Collection
from itertools import combinations
from random import Random
from typing import Any

from twin_state.model.spec import ShopSpec

RULES = ("shifts", "setups", "transport", "due")

_FAMILIES = "ABCDEF"
_STEPS = 10
_CELL = 4
_WEEK = ["mon", "tue", "wed", "thu", "fri"]


def generated_shop(
    operations: int, seed: int = 0, machines: int | None = None, rules: Collection[str] = RULES
) -> ShopSpec:
    """Return a shop in minutes, with ten operations to a job and by default 25 to a machine.

    Machines stand in cells of four, and two to four of one cell can do an operation. They work two
    shifts on weekdays, but every fifth only one. Not all the due dates can be met.
    """
    random = Random(seed)
    names = [f"M{number + 1}" for number in range(machines or max(operations // 25, _CELL))]
    cells = [names[first : first + _CELL] for first in range(0, len(names), _CELL)]
    sizes = [min(_STEPS, operations - first) for first in range(0, operations, _STEPS)]
    shop: dict[str, Any] = {
        "id": f"generated-{operations}-{seed}",
        "machines": [{"id": name, "power_kw": {"busy": 4, "idle": 1}} for name in names],
        "jobs": [_job(random, f"J{number}", size, cells) for number, size in enumerate(sizes, 1)],
    }
    # Each rule draws from its own generator, so leaving one out changes none of the others.
    if "shifts" in rules:
        _add_shifts(shop)
    if "setups" in rules:
        _add_setups(shop, Random(f"{seed} setups"))
    if "transport" in rules:
        _add_transport(shop, Random(f"{seed} transport"))
    if "due" in rules:
        _add_due_dates(shop, Random(f"{seed} due"), 1.5 if "shifts" in rules else 1.0)
    return ShopSpec.model_validate(shop)


def _job(random: Random, name: str, size: int, cells: list[list[str]]) -> dict[str, Any]:
    operations = []
    for step in range(1, size + 1):
        cell, usual = random.choice(cells), random.randint(10, 80)
        able = random.sample(cell, min(random.randint(2, _CELL), len(cell)))
        times = {machine: round(usual * random.uniform(0.85, 1.3)) for machine in able}
        operations.append({"id": f"O{step}", "machines": times})
    return {"id": name, "family": random.choice(_FAMILIES), "operations": operations}


def _add_shifts(shop: dict[str, Any]) -> None:
    shop["start"] = "2027-01-04 06:00"
    shop["shifts"] = [{"days": _WEEK, "start": "06:00", "end": "22:00"}]
    for machine in shop["machines"][4::5]:
        machine["shifts"] = [{"days": _WEEK, "start": "06:00", "end": "14:00"}]


def _add_setups(shop: dict[str, Any], random: Random) -> None:
    for machine in shop["machines"]:
        times = {a: {b: random.randint(4, 20) for b in _FAMILIES if b != a} for a in _FAMILIES}
        machine["setup"] = {"times": times}


def _add_transport(shop: dict[str, Any], random: Random) -> None:
    places = {m["id"]: (random.randint(0, 6), random.randint(0, 6)) for m in shop["machines"]}
    shop["transport"] = [
        {"between": (a, b), "time": 1 + abs(x - u) + abs(y - v)}
        for (a, (x, y)), (b, (u, v)) in combinations(places.items(), 2)
    ]


def _add_due_dates(shop: dict[str, Any], random: Random, stretch: float) -> None:
    works = [sum(min(op["machines"].values()) for op in job["operations"]) for job in shop["jobs"]]
    load = sum(works) / len(shop["machines"])
    for job, work in zip(shop["jobs"], works, strict=True):
        job["due"] = round(work + stretch * load * random.uniform(0.05, 1.0))
        job["priority"] = random.choice([1, 1, 2, 2, 4])
