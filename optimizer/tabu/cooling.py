"""Runs the annealing: against tardiness or a weighted sum, and to steady a finished plan."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from optimizer.tabu.layout import Solution
from optimizer.tabu.records import AIM, NEVER, Table
from optimizer.tabu.team import Team
from optimizer.tabu.tune import P
from optimizer.tabu.worker import Worker


@dataclass(frozen=True, slots=True)
class Terms:
    """What a schedule costs, and the limits it must keep."""

    per_tardiness: float = 0
    per_makespan: float = 0
    per_move: float = 0  # For each operation on another machine than in the reference.
    per_shift: float = 0  # For each millisecond that an end is away from the reference's.
    most_makespan: int = NEVER
    most_tardiness: float = np.inf


class Cooling:
    """Anneals on all threads, which now and then all go on from the cheapest one's schedule."""

    def __init__(self, team: Team, terms: Terms) -> None:
        self.team, self.terms = team, terms
        self.aims = _aims(team, terms)
        bound = team.relaxation
        self.goal = terms.per_tardiness * bound.tardiness + terms.per_makespan * bound.makespan
        self.goal += 1e-3  # Running sums of floats drift.
        weight = team.weights[team.weights > 0].mean() if team.weights.any() else 0
        rate = terms.per_tardiness * weight + terms.per_makespan / 4
        self.step = rate * team.mean_work or terms.per_move  # What a typical move changes.

    def cost(self, solution: Solution) -> float:
        team, terms = self.team, self.terms
        return (
            terms.per_tardiness * team.tardiness(solution)
            + terms.per_makespan * team.makespan(solution)
            + terms.per_move * team.deviation(solution)
            + float(self.aims["pull"] @ np.abs(solution.ends - self.aims["end"]))
        )

    def run(self, start: Solution, until: float, most: int = NEVER) -> Solution:
        """Return the cheapest schedule by this share of the budget, or after so many moves."""
        team, best = self.team, start
        begun, before = team.used(), [worker.done for worker in team.workers]

        def progress(thread: int) -> float:
            worker = team.workers[thread]
            share = (worker.used() - begun) / (until - begun)
            return max(share, (worker.done - before[thread]) / most)

        def cool(thread: int, end: float) -> None:
            worker, heat = team.workers[thread], team.workers[thread].heat
            while worker.used() < end and progress(thread) < 1 and heat["best"] > heat["goal"]:
                heat["temperature"] = (
                    self.step * P["hot"] * (P["cold"] / P["hot"]) ** progress(thread)
                )
                worker.run(partial(worker.anneal, self.aims), end, most // 50 + 1)

        for worker in team.workers:
            self._load(worker, start)
        for end in team.rounds(until):
            team.each(cool, end)
            best = min([best, *(worker.best() for worker in team.workers)], key=self.cost)
            team.tell(best)
            if self.cost(best) <= self.goal or max(map(progress, range(len(before)))) >= 1:
                break
            leader = min(team.workers, key=lambda worker: worker.heat["cost"]).current()
            for worker in team.workers:
                self._load(worker, leader)
        return best

    def _load(self, worker: Worker, solution: Solution) -> None:
        team, terms, heat = self.team, self.terms, worker.heat
        worker.choices["bias"][: len(team.moved)] = terms.per_move * team.moved
        worker.load(solution)
        heat["cost"] = heat["best"] = self.cost(solution)
        heat["goal"] = self.goal
        heat["makespan"], heat["floor"] = team.makespan(solution), team.layout.problem.busy_until
        heat["tardiness"], heat["most_tardiness"] = team.tardiness(solution), terms.most_tardiness
        heat["per_tardiness"], heat["per_makespan"] = terms.per_tardiness, terms.per_makespan
        heat["critical"] = P["critical"] if terms.per_tardiness or terms.per_makespan else 0
        heat["reassign"], heat["x"], heat["y"] = P["reassign"], P["hx"], P["hy"]


def _aims(team: Team, terms: Terms) -> Table:
    layout = team.layout
    aims = np.zeros(layout.count, AIM)
    aims["limit"] = terms.most_makespan
    if layout.choices["calendar"].any():
        aims["limit"] = min(terms.most_makespan, layout.horizon)
    aims["due"][layout.last_ops], aims["weight"][layout.last_ops] = team.due, team.weights
    if team.reference:
        aims["end"] = team.reference.ends
        aims["pull"] = terms.per_shift * (team.reference.ends >= 0)
    return aims
