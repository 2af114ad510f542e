"""Minimises the makespan: tabu walks, each from a point between two elites."""

import numpy as np

from optimizer.tabu.elites import Elite, admit, between
from optimizer.tabu.layout import Solution
from optimizer.tabu.starts import priced_work
from optimizer.tabu.team import Team
from optimizer.tabu.tune import P
from optimizer.tabu.worker import Worker


def _prepare(team: Team, worker: Worker, goal: int) -> None:
    state = worker.state
    for k in ["tenure", "spread", "x", "y", "z", "a", "b", "c", "d", "setup_weight"]:
        state[k] = P[k]
    state["noise"] = P["noise"] * team.mean_work
    state["goal"] = goal
    bias = P["bias"] * priced_work(team) + 0.1 * team.mean_work * team.moved
    worker.choices["bias"][: len(bias)] = bias


class _Island:
    """One thread's walks, and its own copy of the pool."""

    def __init__(self, team: Team, worker: Worker, starts: list[Solution], goal: int) -> None:
        self.team, self.worker, self.starts = team, worker, starts
        self.pool: list[Elite] = []
        self.news: list[Elite] = []
        self.walks = 0
        _prepare(team, worker, goal)
        worker.load(starts.pop(0))

    def run(self, until: float) -> None:
        worker, state = self.worker, self.worker.state
        patience = int(P["stall"] * self.team.layout.count)
        while worker.used() < until and state["best"] > state["goal"]:
            left = state["improved"] + patience - state["iteration"]
            if left > 0:
                worker.run(worker.walk, until, left)
                continue
            self.news.append(self.elite())
            self.take(self.news[-1])
            self.walks += 1
            worker.load(self._next_start())

    def elite(self) -> Elite:
        team, best = self.team, self.worker.best()
        return Elite((team.makespan(best), team.deviation(best)), best)

    def take(self, elite: Elite) -> None:
        spacing = P["gap"] * (1 - self.worker.used())
        self.pool = admit(self.pool, elite, int(P["pool"]), spacing, 4 * self.team.mean_work)

    def _next_start(self) -> Solution:
        random = self.worker.random
        young = self.walks * len(self.team.workers) < P["pool"]
        if self.starts and (young or len(self.pool) < 2):
            return self.starts.pop(0)
        if len(self.pool) < 2:
            from optimizer.tabu.starts import greedy

            return between(
                self.team.layout, self.pool[0].solution, greedy(self.team, self.worker, 1), random
            )
        first, second = random.choice(len(self.pool), 2, replace=False)
        return between(
            self.team.layout, self.pool[first].solution, self.pool[second].solution, random
        )


def shorten(team: Team, starts: list[Solution], goal: int, until: float) -> Solution:
    """Return the shortest schedule found by this share of the budget, or one as short as `goal`."""
    threads = len(team.workers)
    islands = [
        _Island(team, worker, starts[thread::threads] or starts[:1], goal)
        for thread, worker in enumerate(team.workers)
    ]
    best = min((island.elite() for island in islands), key=lambda elite: elite.rank)
    for end in team.rounds(until):
        team.each(lambda thread, end: islands[thread].run(end), end)
        for island in islands:
            best = min([best, *island.news, island.elite()], key=lambda elite: elite.rank)
            for other in islands:
                for elite in island.news if other is not island else ():
                    other.take(elite)
            island.news = []
        team.tell(best.solution)
        if best.rank[0] <= goal:
            break
    P["walks"] = sum(i.walks for i in islands)
    return best.solution


def shorten_on_time(team: Team, start: Solution, until: float) -> Solution:
    """Return a shorter schedule in which no job is more tardy than it is in this one.

    Each job gets a delivery time that makes it late for the target if it misses its own deadline.
    """
    layout = team.layout
    deadlines = np.maximum(team.due, start.ends[layout.last_ops])
    deadlines[team.weights == 0] = team.makespan(start)
    bests = [start] * len(team.workers)

    def aim(thread: int, solution: Solution) -> None:
        worker, target = team.workers[thread], team.makespan(solution) - 1
        bests[thread] = solution
        worker.delivery[:] = np.maximum(target - deadlines, 0)
        worker.state["goal"] = target
        worker.load(solution)

    def run(thread: int, end: float) -> None:
        worker = team.workers[thread]
        while worker.used() < end and team.makespan(bests[thread]) > team.relaxation.makespan:
            worker.run(worker.walk, end)
            if worker.state["best"] <= worker.state["goal"]:
                aim(thread, worker.best())

    for thread, worker in enumerate(team.workers):
        _prepare(team, worker, 0)
        aim(thread, start)
    for end in team.rounds(until):
        team.each(run, end)
        best = min(bests, key=team.makespan)
        team.tell(best)
        if team.makespan(best) <= team.relaxation.makespan:
            break
        for thread, own in enumerate(bests):
            if team.makespan(own) > team.makespan(best):
                aim(thread, best)
    return min(bests, key=team.makespan)
