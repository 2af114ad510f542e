"""A plan, as the public API hands it out."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from shoptwin.api.shop import Shop
from shoptwin.files.export import export_plan
from shoptwin.files.reading import FilePath
from shoptwin.files.text import suffix_of, write_bytes
from twin_state.model import plan as model
from twin_state.model.errors import unknown
from twin_state.model.plan_json import plan_to_json

PLAN_SUFFIXES = ("json", "xlsx", "csv")


@dataclass(frozen=True, slots=True)
class Operation:
    """One planned operation. Times are in the shop's unit, from time zero."""

    job: str
    operation: str
    machine: str
    setup_start: float
    start: float
    end: float
    leave: float
    start_at: datetime | None  # Real dates, if the shop has a start.
    end_at: datetime | None


class Plan:
    """A plan that has passed the checker. `solve` and `load_plan` make one."""

    def __init__(
        self, shop: Shop, checked: model.Plan, lower_bounds: Mapping[str, float] | None = None
    ) -> None:
        self._shop = shop
        self._model = checked
        self._lower_bounds = dict(lower_bounds or {})

    def __repr__(self) -> str:
        makespan = f"{self.objectives['makespan']} {self._shop.time_unit}"
        return f"<Plan for {self._shop.id!r}: {len(self._model.slots)} operations, {makespan}>"

    @property
    def objectives(self) -> dict[str, float]:
        """The value of every objective. Times are in the shop's unit and energy in kWh."""
        return dict(self._model.objectives)

    @property
    def lower_bounds(self) -> dict[str, float]:
        """What no plan can beat, for the objectives where the search proved something."""
        return dict(self._lower_bounds)

    @cached_property
    def operations(self) -> tuple[Operation, ...]:
        """The operations in order of their start."""
        timebase = self._shop._model.timebase
        return tuple(
            Operation(
                *slot.key,
                slot.machine,
                setup_start=timebase.units(slot.setup_start),
                start=timebase.units(slot.start),
                end=timebase.units(slot.end),
                leave=timebase.units(slot.leave),
                start_at=timebase.date_of(slot.start) if timebase.zero else None,
                end_at=timebase.date_of(slot.end) if timebase.zero else None,
            )
            for slot in self._model.in_order
        )

    @property
    def utilisation(self) -> dict[str, dict[str, float]]:
        """By machine, the share of its working time in use `before` and `after` this plan.

        Time outside a machine's windows is in use for other work. The period runs to the end of
        the plan or of the last window, whichever is later.
        """
        machines = self._shop._model.machines.values()
        ends = [end for machine in machines for _, end in machine.calendar.windows or ()]
        horizon = max([0, *ends, *(slot.leave for slot in self._model.slots)])
        shares = {}
        for machine in machines:
            calendar, slots = machine.calendar, self._model.by_machine.get(machine.id, [])
            working = replace(calendar, windows=None).open_time(0, horizon)
            taken = working - calendar.open_time(0, horizon)
            planned = sum(calendar.open_time(slot.setup_start, slot.end) for slot in slots)
            shares[machine.id] = {
                "before": round(taken / max(working, 1), 6),
                "after": round((taken + planned) / max(working, 1), 6),
            }
        return shares

    def to_json(self) -> dict[str, Any]:
        """Return what `shoptwin solve --json` prints."""
        shop = self._shop._model
        data = plan_to_json(self._model, shop)
        rows = data.pop("operations")
        data["time_unit"] = shop.timebase.unit
        if self._lower_bounds:
            data["lower_bounds"] = self.lower_bounds
        if any(machine.calendar.windows is not None for machine in shop.machines.values()):
            data["utilisation"] = self.utilisation
        if start := self._shop.start:
            data["time_zero"] = start.isoformat()
            for row, slot in zip(rows, self._model.in_order, strict=True):
                row["start_at"] = shop.timebase.date_of(slot.start).isoformat()
                row["end_at"] = shop.timebase.date_of(slot.end).isoformat()
        return data | {"operations": rows}

    def save(self, path: FilePath, *, machine: str | None = None) -> None:
        """Write the plan, or one machine's list, as .json, .xlsx or .csv."""
        suffix = suffix_of(Path(path), PLAN_SUFFIXES)
        if machine is not None and machine not in self._shop.machines:
            raise unknown("machine", machine, self._shop.machines)
        data = self.to_json()
        if suffix != "json":
            write_bytes(Path(path), export_plan(data, suffix, self._shop._model.timebase, machine))
            return
        if machine is not None:
            data["operations"] = [row for row in data["operations"] if row["machine"] == machine]
        write_bytes(Path(path), json_text(data).encode())

    def gantt(self, path: FilePath) -> None:
        """Draw the plan as .png, .svg, .pdf or .html."""
        from shoptwin.charts.gantt import write_gantt

        write_gantt(self._model, self._shop._model, Path(path))


def json_text(data: Mapping[str, Any]) -> str:
    return json.dumps(data, indent=1) + "\n"
