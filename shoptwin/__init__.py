"""Shoptwin: a real-time digital twin and rescheduler for job shops.

    import shoptwin

    shop = shoptwin.load("gearbox")
    plan = shoptwin.solve(shop, time_limit=2)
    print(plan.objectives["makespan"], shop.time_unit)
    plan.gantt("plan.png")

The names in `__all__` are the public API. Submodules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shoptwin.api.checking import check, load_plan
    from shoptwin.api.front import Front
    from shoptwin.api.plan import Operation, Plan
    from shoptwin.api.shop import Shop, load
    from shoptwin.api.solving import solve, solve_front
    from twin_state.model.errors import InputError, NoPlanError

__all__ = [
    "Front",
    "InputError",
    "NoPlanError",
    "Operation",
    "Plan",
    "Shop",
    "check",
    "load",
    "load_plan",
    "solve",
    "solve_front",
]

# Every command and worker process imports this package, so nothing loads before it is used.
_HOMES = {
    "shoptwin.api.checking": ("check", "load_plan"),
    "shoptwin.api.front": ("Front",),
    "shoptwin.api.plan": ("Operation", "Plan"),
    "shoptwin.api.shop": ("Shop", "load"),
    "shoptwin.api.solving": ("solve", "solve_front"),
    "twin_state.model.errors": ("InputError", "NoPlanError"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("shoptwin")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'shoptwin' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
