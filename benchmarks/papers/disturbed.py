"""Shops like the IMOABC paper's gearbox case, and its two disturbances at minute 20."""

from dataclasses import replace
from random import Random

from optimizer.solve import solve
from twin_state.model.build import build_shop
from twin_state.model.plan import Plan
from twin_state.model.problem import MachineStart, Part, Problem
from twin_state.model.search import Request
from twin_state.model.shop import Shop
from twin_state.model.spec import ShopSpec

# From the paper. Its table of times has lost its machine columns, so times are drawn.
_BUSY_KW = (2.1, 1.5, 1.8, 2.3, 2.4, 2.7, 3.2, 1.8)
_IDLE_KW = (0.6, 0.4, 0.3, 0.4, 0.5, 0.3, 0.6, 0.5)
_OPERATIONS = (3, 2, 4, 4, 3, 3, 5, 4)
_EVENT_MIN, _REPAIR_MIN = 20, 10


def gearbox_plan(seed: int) -> tuple[Shop, Plan]:
    """Return a shop of eight jobs and machines, and the plan that it starts with."""
    random = Random(seed)
    names = [f"M{number}" for number in range(1, 9)]

    def operation(number: int) -> dict[str, object]:
        able, usual = random.sample(names, random.randint(2, 4)), random.randint(9, 21)
        return {"id": f"O{number}", "machines": {m: usual + random.randint(-4, 4) for m in able}}

    spec = {
        "id": "gearbox",
        "machines": [
            {"id": name, "power_kw": {"busy": busy, "idle": idle}}
            for name, busy, idle in zip(names, _BUSY_KW, _IDLE_KW, strict=True)
        ],
        "jobs": [
            {"id": f"J{job}", "operations": [operation(step + 1) for step in range(count)]}
            for job, count in enumerate(_OPERATIONS, 1)
        ],
    }
    shop = build_shop(ShopSpec.model_validate(spec))
    return shop, solve(Request(Problem(shop), method="imoabc", iterations=10_000, seed=seed)).plan


def breakdown(shop: Shop, plan: Plan) -> Problem:
    """M4 is down for ten minutes, and then resumes what it was doing."""
    now, repair = shop.timebase.ms(_EVENT_MIN), shop.timebase.ms(_REPAIR_MIN)
    slots = tuple(
        slot._replace(end=slot.end + repair, leave=slot.end + repair)
        if slot.machine == "M4" and slot.start < now < slot.end
        else slot
        for slot in plan.slots
    )
    problem = _remainder(shop, Plan(slots), now)
    start = problem.machine_start("M4")
    down = replace(start, free=max(start.free, now + repair), up=now + repair)
    return replace(problem, machines={**problem.machines, "M4": down})


def rush_order(shop: Shop, plan: Plan) -> Problem:
    """One more each of J4 and J6 arrives."""
    problem = _remainder(shop, plan, shop.timebase.ms(_EVENT_MIN))
    urgent = {f"N{name}": replace(shop.jobs[name], id=f"N{name}") for name in ("J4", "J6")}
    return replace(problem, shop=replace(shop, jobs={**problem.shop.jobs, **urgent}))


def _remainder(shop: Shop, plan: Plan, now: int) -> Problem:
    started = [slot for slot in plan.in_order if slot.start < now]
    jobs, parts = {}, {}
    for job in shop.jobs.values():
        done = [slot for slot in started if slot.job == job.id]
        rest = enumerate(job.operations[len(done) :])
        if operations := tuple(replace(op, after=(i - 1,) if i else ()) for i, op in rest):
            jobs[job.id] = replace(job, operations=operations)
            if done:
                parts[job.id] = Part(done[-1].machine, done[-1].end)
    return Problem(
        replace(shop, jobs=jobs),
        now,
        {slot.machine: MachineStart(free=slot.end) for slot in started},
        parts,
        busy_until=max(slot.end for slot in started),
        reference=Plan(tuple(slot for slot in plan.slots if slot.start >= now)),
    )
