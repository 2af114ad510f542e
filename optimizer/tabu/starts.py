"""First schedules: greedy ones from many orders of the jobs and many prices of machine time."""

import numpy as np

from optimizer.tabu.layout import Solution
from optimizer.tabu.team import Team
from optimizer.tabu.tune import P
from optimizer.tabu.worker import Worker

_SHARE = 0.1


def priced_work(team: Team) -> np.ndarray:
    """Return what each option takes of the machines that limit the makespan, and of the others."""
    layout, prices = team.layout, team.relaxation.prices
    scarcity = prices / (prices @ prices)  # About 1 for the machines that matter.
    return layout.work * (P["flat"] + (1 - P["flat"]) * scarcity[layout.machine_of])


def greedy(team: Team, worker: Worker, attempt: int) -> Solution:
    """Return a schedule by most work remaining, or by due dates; all but the first at random."""
    layout, random = team.layout, worker.random
    done = np.cumsum(team.least_work)
    left = done[layout.last_ops][layout.job_of] - done + team.least_work
    stretch = 2 ** random.uniform(-3, 1) if attempt else 1.0
    urgency = np.zeros(layout.jobs)
    if "tardiness" in team.goal.names[: None if team.goal.weights else 1]:
        urgency = np.minimum(team.due, team.relaxation.makespan + done[-1]).astype(float)
    if attempt:
        span = team.relaxation.makespan - layout.problem.now
        urgency += random.uniform(0, span * random.uniform() ** 2, layout.jobs)
    keys = urgency[layout.job_of] - stretch * left
    thrift = 2 ** random.uniform(-1, 5) if attempt else 2.0
    return worker.build(keys, thrift * priced_work(team), random.uniform(0, 3) if attempt else 1.0)


def first_schedules(team: Team, found: list[Solution]) -> list[Solution]:
    """Add greedy schedules to those given, and return all with the best first."""
    made: list[list[Solution]] = [[] for _ in team.workers]

    def build(thread: int) -> None:
        worker = team.workers[thread]
        for attempt in range(1, int(P["starts"])):
            if worker.used() >= _SHARE:
                break
            made[thread].append(greedy(team, worker, attempt))
            worker.done += 20  # It takes about as long as so many moves.

    team.each(build)
    return sorted([*found, *(solution for own in made for solution in own)], key=team.score)
