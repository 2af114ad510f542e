"""Shops and plans small enough to work out exactly. Times are in seconds."""

from twin_state.model.build import build_shop
from twin_state.model.plan import Plan, Slot
from twin_state.model.problem import Problem
from twin_state.model.spec import ShopSpec
from twin_state.model.validate import validate

MACHINES = ("M1", "M2", "M3")


def job(name, *steps, **details):
    """Return a job whose operations, named 1, 2 and so on, have these times by machine."""
    operations = [{"id": str(number), "machines": step} for number, step in enumerate(steps, 1)]
    return {"id": name, "operations": operations, **details}


def problem(jobs, state=None, **settings):
    """Return a problem on three machines. A setting named after a machine is that machine's."""
    machines = [{"id": name, **settings.pop(name, {})} for name in MACHINES]
    data = {"id": "small", "time_unit": "s", "machines": machines, "jobs": jobs, **settings}
    return Problem(build_shop(validate(ShopSpec, data)), **(state or {}))


def plan(*rows):
    """Read rows of `job operation machine`, then `start end` or all the times of a slot."""
    slots = []
    for row in rows:
        *names, times = row.split(maxsplit=3)
        ms = [round(float(time) * 1000) for time in times.split()]
        slots.append(Slot(*names, *([ms[0], *ms, ms[1]] if len(ms) == 2 else ms)))
    return Plan(tuple(slots))
