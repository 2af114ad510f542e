"""The threads of one search, and what they know of the problem in common."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from optimizer.bounds import relax
from optimizer.budget import Budget
from optimizer.tabu.layout import Layout, Solution
from optimizer.tabu.worker import Worker
from twin_state.model.goal import Goal
from twin_state.model.timebase import MAX_MS

Report = Callable[[Mapping[str, float]], None]

_ROUNDS = 24
_LONGEST_ROUND_S = 0.1


class Team:
    """Workers run side by side in rounds, and trade schedules only between two rounds.

    That makes a search by iterations repeat exactly, however its threads are scheduled.
    """

    def __init__(
        self, layout: Layout, goal: Goal, budget: Budget, seed: int, report: Report
    ) -> None:
        self.layout, self.goal, self.budget = layout, goal, budget
        self.workers = [Worker(layout, budget, seed, thread) for thread in range(budget.threads)]
        problem, jobs = layout.problem, layout.problem.shop.jobs.values()
        self.relaxation = relax(problem)
        self.due = np.array([4 * MAX_MS if job.due is None else job.due for job in jobs])
        self.weights = np.array([0.0 if job.due is None else job.priority for job in jobs])
        self.least_work = layout.least(layout.work)
        self.mean_work = max(float(self.least_work.mean()), 1.0)
        self.reference = layout.solution(problem.reference) if problem.reference else None
        self.moved = np.zeros(len(layout.options), bool)
        if self.reference:
            listed = self.reference.ends[layout.op_of] >= 0
            other = self.reference.chosen[layout.op_of] != np.arange(len(self.moved))
            self.moved = listed & other
        for worker in self.workers:
            worker.choices["moved"][: len(self.moved)] = self.moved
        self._report = report
        self._reported: tuple[float, ...] | None = None

    def makespan(self, solution: Solution) -> int:
        return max(int(solution.ends.max()), self.layout.problem.busy_until)

    def tardiness(self, solution: Solution) -> float:
        return float(self.weights @ np.maximum(solution.ends[self.layout.last_ops] - self.due, 0))

    def deviation(self, solution: Solution) -> int:
        return int(self.moved[solution.chosen].sum())

    def fits(self, solution: Solution) -> bool:
        """Return whether all work has found room in the calendars."""
        return not self.unplaced(solution).any()

    def unplaced(self, solution: Solution) -> np.ndarray:
        limited = self.layout.choices["calendar"][solution.chosen] > 0
        return limited & (solution.ends > self.layout.horizon)

    def objectives(self, solution: Solution) -> dict[str, float]:
        units = self.layout.problem.shop.timebase.units
        return {
            "makespan": units(self.makespan(solution)),
            "tardiness": units(self.tardiness(solution)),
            "deviation": self.deviation(solution),
        }

    def score(self, solution: Solution) -> tuple[float, ...]:
        """Return a value that sorts better schedules first, and of equals the less changed."""
        objectives = self.objectives(solution)
        rest = objectives["deviation"], objectives["makespan"]
        return (not self.fits(solution), *self.goal.score(objectives), *rest)

    def tell(self, solution: Solution) -> None:
        """Report a schedule if it is the best so far."""
        objectives = self.objectives(solution)
        score = self.goal.score(objectives)
        if (self._reported is None or score < self._reported) and self.fits(solution):
            self._reported = score
            self._report(objectives)

    def used(self) -> float:
        return max(worker.used() for worker in self.workers)

    def rounds(self, until: float) -> Iterator[float]:
        """Yield the share of the budget at which each round ends, up to this one."""
        length = 1 / _ROUNDS
        if self.budget.iterations is None and self.budget.seconds > 0:
            length = min(length, _LONGEST_ROUND_S / self.budget.seconds)
        for worker in self.workers:
            worker.change_pace()
        while (used := self.used()) < until:
            yield min(used + length, until)

    def each(self, work: Callable[..., None], *arguments: object) -> None:
        """Call `work(thread, *arguments)` on every thread."""
        self.budget.on_threads(lambda thread: work(thread, *arguments))
