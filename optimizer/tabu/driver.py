"""Takes a request through its stages: first schedules, each objective in turn, then steadiness."""

from dataclasses import replace

import numpy as np

from optimizer.bounds import time_bounds
from optimizer.budget import Budget
from optimizer.tabu.cooling import Cooling, Terms
from optimizer.tabu.layout import Solution, has_rules, lay_out
from optimizer.tabu.records import AIM, NEVER
from optimizer.tabu.shorten import shorten, shorten_on_time
from optimizer.tabu.starts import first_schedules, greedy
from optimizer.tabu.team import Report, Team
from optimizer.tabu.worker import Worker
from twin_state.model.calendar import LOOKAHEAD_MS
from twin_state.model.errors import NoPlanError
from twin_state.model.goal import Goal
from twin_state.model.objectives import scored
from twin_state.model.plan import Plan
from twin_state.model.problem import Problem
from twin_state.model.search import Request, Result
from twin_state.model.shop import Choice, Job, Machine, Operation, Shop

NEAR_EQUAL = 0.003
"""How much of the last objective, counted from now, a steadier plan may give up."""

_STEADYING_SHARE = 0.15
_STEADYING_MOVES = 1500  # For each operation.


def supports(problem: Problem, goal: Goal | None) -> bool:
    """Return whether this search models every rule of the problem, and the goal."""
    shop, goal = problem.shop, goal or Goal()
    timed = set(goal.names if goal.weights else goal.names[:1]) - {"deviation"}
    if not timed or not set(goal.names) <= {"makespan", "tardiness", "deviation"}:
        return False
    if (not goal.weights and "deviation" in goal.names[:-1]) or shop.permutation:
        return False
    if any(machine.buffer is not None or machine.recovery for machine in shop.machines.values()):
        return False
    operations = [operation for job in shop.jobs.values() for operation in job.operations]
    return (
        all(job.is_chain for job in shop.jobs.values())
        and all(operation.pinned_start is None for operation in operations)
        and not (shop.resources and any(c.needs for o in operations for c in o.choices.values()))
    )


def warm_up(problem: Problem, goal: Goal | None = None) -> None:
    """Compile the kernels that this problem needs for any goal, or load them from the cache."""
    step = Operation("", {"": Choice(1, setup=int(has_rules(problem)))})
    layout = lay_out(Problem(Shop("", {"": Machine("")}, {"": Job("", "", (step,))})))
    worker = Worker(layout, Budget(), 0, 0)
    worker.load(worker.build(np.zeros(1), np.zeros(1)))
    worker.walk(0)
    worker.anneal(np.zeros(1, AIM), 0)


def search(request: Request, budget: Budget, report: Report) -> Result:
    """Return the best plan found. An iteration is one move on each thread."""
    problem = request.problem
    if not problem.shop.jobs:
        return Result(scored(problem, Plan()), seconds=budget.elapsed())
    team, found = _begin(request, budget, report)
    best = min(found, key=team.score)
    team.tell(best)
    until = 1 - _STEADYING_SHARE if team.reference else 1.0
    if not _proved(team, best):
        best = min([best, _optimise(team, first_schedules(team, found), until)], key=team.score)
    _require_room(team, best)
    if team.reference:
        best = _steady(team, best, found[0] if request.warm_start else None)
    worker = team.workers[0]
    worker.load(best)
    return Result(
        scored(problem, team.layout.plan(worker.nodes)),
        lower_bounds=time_bounds(problem, team.relaxation),
        iterations=max(worker.done for worker in team.workers),
        seconds=budget.elapsed(),
    )


def _begin(request: Request, budget: Budget, report: Report) -> tuple[Team, list[Solution]]:
    """Return the team and its first schedules, with calendars unrolled far enough for those."""
    problem, warm = request.problem, request.warm_start
    horizon = max(slot.end for slot in warm.slots) if warm and warm.slots else 0
    while True:
        before = budget.elapsed()
        layout = lay_out(problem, horizon)
        # Writing the plan out and scoring it takes a few times as long as laying it out.
        own = replace(
            budget,
            seconds=budget.seconds - min(2 * (budget.elapsed() - before), layout.count * 1e-5),
        )
        team = Team(layout, request.goal or Goal(), own, request.seed, report)
        worker = team.workers[0]
        found = [worker.load(layout.solution(warm))] if warm else []
        found.append(worker.load(greedy(team, worker, 0)))
        if team.fits(found[-1]) or not _room_later(team, found[-1]):
            return team, found
        horizon = problem.now + 4 * (layout.horizon - problem.now)


def _first_unplaced(team: Team, solution: Solution) -> tuple[Job, Operation]:
    ends = np.where(team.unplaced(solution), solution.ends, NEVER)
    return team.layout.steps[int(ends.argmin())]


def _room_later(team: Team, solution: Solution) -> bool:
    layout = team.layout
    machines = layout.problem.shop.machines
    return layout.horizon < layout.problem.now + LOOKAHEAD_MS and any(
        machines[name].calendar.fit(layout.horizon, 1 if c.pausable else c.time + c.setup)
        for name, c in _first_unplaced(team, solution)[1].choices.items()
    )


def _require_room(team: Team, solution: Solution) -> None:
    if not team.fits(solution):
        job, operation = _first_unplaced(team, solution)
        raise NoPlanError(
            f"no room was found for operation {operation.id!r} of job {job.id!r} in the working "
            f"hours of {', '.join(operation.choices)}; add hours, or let it pause over breaks"
        )


def _proved(team: Team, solution: Solution) -> bool:
    bounds = time_bounds(team.layout.problem, team.relaxation)
    objectives = team.objectives(solution)
    named = (name for name in team.goal.names if name in bounds)
    return team.fits(solution) and all(objectives[name] <= bounds[name] for name in named)


def _optimise(team: Team, starts: list[Solution], until: float) -> Solution:
    goal, bound, best = team.goal, team.relaxation, starts[0]
    names = [name for name in goal.names if name != "deviation"]
    halfway = 0.7 * until if len(names) > 1 else until
    if names[0] == "makespan" and not goal.weights:
        best = shorten(team, starts, bound.makespan, halfway)
        if len(names) > 1 and team.fits(best):
            terms = Terms(per_tardiness=1, most_makespan=team.makespan(best))
            best = Cooling(team, terms).run(best, until)
        return best
    if not team.fits(best):
        best = shorten(team, starts, team.layout.horizon, until)
    if goal.weights:
        weights = dict(zip(goal.names, goal.weights, strict=True))
        per_move = weights.get("deviation", 0) * team.layout.problem.shop.timebase.ms(1)
        terms = Terms(weights.get("tardiness", 0), weights.get("makespan", 0), per_move)
        return Cooling(team, terms).run(best, until)
    best = Cooling(team, Terms(per_tardiness=1)).run(best, halfway)
    return shorten_on_time(team, best, until) if len(names) > 1 else best


def _steady(team: Team, best: Solution, warm: Solution | None) -> Solution:
    """Return a schedule nearly as good as the best, and as near the reference as can be found."""
    goal, now = team.goal, team.layout.problem.now
    loose = None if goal.weights else goal.names[-1]
    makespan, tardiness = team.makespan(best), team.tardiness(best)
    if warm is None or team.score(best)[:-2] < team.score(warm)[:-2]:
        # The margin must never make the answer worse than the warm start.
        if loose == "makespan":
            makespan += int(NEAR_EQUAL * (makespan - now))
            makespan = (
                min(makespan, max(team.makespan(warm), team.makespan(best))) if warm else makespan
            )
        elif loose == "tardiness":
            tardiness *= 1 + NEAR_EQUAL
            tardiness = (
                min(tardiness, max(team.tardiness(warm), team.tardiness(best)))
                if warm
                else tardiness
            )
    terms = Terms(
        per_move=1,
        per_shift=0.1 / team.mean_work,
        most_makespan=makespan if "makespan" in goal.names else NEVER,
        most_tardiness=tardiness + 1e-3 if "tardiness" in goal.names else np.inf,
    )
    cooling = Cooling(team, terms)
    if (
        warm
        and team.makespan(warm) <= terms.most_makespan
        and team.tardiness(warm) <= terms.most_tardiness
    ):
        best = min(warm, best, key=cooling.cost)
    steadied = cooling.run(best, 1.0, _STEADYING_MOVES * team.layout.count)
    if "deviation" in goal.names:
        return min(steadied, best, key=lambda solution: team.score(solution)[:-2])
    return steadied
