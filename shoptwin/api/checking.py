"""Checks plans from anywhere against a shop."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from shoptwin.api.plan import Plan
from shoptwin.api.shop import Shop, ShopSource, as_shop
from shoptwin.files.document import Document
from shoptwin.files.reading import FilePath, read_document
from twin_state.check import check_plan
from twin_state.model import plan as model
from twin_state.model.errors import InputError, Place
from twin_state.model.objectives import scored
from twin_state.model.plan_json import plan_from_json
from twin_state.model.problem import Problem

PlanSource = FilePath | Mapping[str, Any]


def check(shop: Shop | ShopSource, plan: Plan | PlanSource) -> list[str]:
    """Return every way in which a plan breaks the shop's rules; nothing if it is valid."""
    loaded = as_shop(shop)
    return faults(
        loaded, PlanFile(plan.to_json() if isinstance(plan, Plan) else plan).plans(loaded)
    )


def load_plan(shop: Shop | ShopSource, source: PlanSource) -> Plan:
    """Return the plan in a JSON file or dict, or the chosen one of a front. It must be valid."""
    file = PlanFile(source)
    plans = file.valid_plans(as_shop(shop))
    return plans[file.chosen - 1]


class PlanFile:
    """Plan JSON, or a front of plans, before it is read against a shop."""

    def __init__(self, source: PlanSource) -> None:
        if isinstance(source, Mapping):
            self._name, self._document = "the plan", Document(dict(source), lambda error: error)
        else:
            self._name, self._document = str(source), read_document(source)
        data = self._document.data
        self._entries: list[tuple[Place, Any]] = [((), data)]
        self.chosen = 1
        if isinstance(data, dict) and isinstance(data.get("plans"), list) and data["plans"]:
            self._entries = [(("plans", i), plan) for i, plan in enumerate(data["plans"])]
            self.chosen = data.get("chosen", 1)
            if type(self.chosen) is not int or not 1 <= self.chosen <= len(self._entries):
                cause = f"expected a plan's number from 1 to {len(self._entries)}"
                raise self._document.locate(InputError(cause, ("chosen",)))

    @property
    def time_zero(self) -> datetime | None:
        """The start that the plan was made for, if it says."""
        place, data = self._entries[0]
        if not isinstance(data, dict) or data.get("time_zero") is None:
            return None
        try:
            zero = datetime.fromisoformat(str(data["time_zero"]))
        except ValueError:
            zero = None
        if zero is None or zero.tzinfo is None or not 1970 <= zero.year <= 3000:
            cause = "expected a date and time with its offset, such as 2027-01-04T06:00:00+01:00"
            raise self._document.locate(InputError(cause, (*place, "time_zero")))
        return zero

    def plans(self, shop: Shop) -> list[model.Plan]:
        zero = self.time_zero
        if zero and shop.start and zero.timestamp() != shop.start.timestamp():
            raise InputError(f"{self._name} counts from {zero}, but the shop from {shop.start}")
        with self._document.blamed():
            return [_read(data, shop, place) for place, data in self._entries]

    def valid_plans(self, shop: Shop) -> list[Plan]:
        plans = self.plans(shop)
        if found := faults(shop, plans):
            more = f" (and {len(found) - 1} more)" if found[1:] else ""
            raise InputError(f"{self._name} is not valid for this shop: {found[0]}{more}")
        return [Plan(shop, scored(Problem(shop._model), plan)) for plan in plans]


def faults(shop: Shop, plans: list[model.Plan]) -> list[str]:
    problem = Problem(shop._model)
    return [
        f"plan {number}: {fault.message}" if len(plans) > 1 else fault.message
        for number, plan in enumerate(plans, 1)
        for fault in check_plan(problem, plan)
    ]


def _read(data: Any, shop: Shop, place: Place) -> model.Plan:
    if isinstance(data, dict) and data.get("time_unit", shop.time_unit) != shop.time_unit:
        raise InputError(f"the shop's time unit is {shop.time_unit}", (*place, "time_unit"))
    try:
        return plan_from_json(data, shop._model)
    except InputError as error:
        raise InputError(error.cause, (*place, *error.place)) from None
