"""What passes between islands, and how their budgets and findings add up."""

from dataclasses import replace

import pytest

from shoptwin.cluster.islands import Findings, rounds
from tests.support.random_shops import random_problem
from twin_state.model.errors import NoPlanError
from twin_state.model.goal import Goal
from twin_state.model.plan import Plan
from twin_state.model.search import Request, Result

REQUEST = Request(random_problem(1))
FRONT = replace(REQUEST, goal=Goal(("makespan", "energy")), pareto=True)


def plan(makespan, energy=0):
    return Plan(objectives={"makespan": makespan, "energy": energy})


def front(*points):
    plans = tuple(plan(*point) for point in points)
    return Result(plans[0], plans)


def points(plans):
    return [tuple(it.objectives.values()) for it in plans]


@pytest.mark.parametrize("iterations", [1, 3, 4, 1001])
def test_rounds_spend_exactly_the_iterations(iterations):
    shares = [it.iterations for it in rounds(replace(REQUEST, iterations=iterations))]
    assert sum(shares) == iterations and min(shares) > 0


def test_rounds_spend_exactly_the_time():
    assert sum(it.time_limit_s for it in rounds(replace(REQUEST, time_limit_s=6))) == 6


def test_a_better_plan_moves_one_island_on_and_rescues_one_without_any():
    outcomes = [Result(plan(10)), Result(plan(30)), Result(plan(40)), Result(plan(20))]
    found = Findings(REQUEST)
    found.add(outcomes)
    assert points(found.migrants(outcomes)) == [(10, 0), (10, 0), (30, 0), (20, 0)]
    assert points(found.migrants([*outcomes[1:3], NoPlanError("none")]))[2] == (10, 0)


def test_the_best_plan_and_bound_of_any_round_are_kept():
    found = Findings(REQUEST)
    found.add([Result(plan(10), (), {"makespan": 9}, 5), NoPlanError("none")])
    found.add([Result(plan(12), (), {"makespan": 7}, 6)])
    assert found.result(1) == Result(plan(10), (), {"makespan": 9}, 11, 1)


def test_fronts_merge_and_islands_spread_along_them():
    outcomes = [front((1, 9), (5, 5)), front((3, 4), (9, 1)), front((1, 9), (2, 8), (7, 2))]
    found = Findings(FRONT)
    found.add(outcomes)
    assert points(found.result(0).front) == [(1, 9), (2, 8), (3, 4), (7, 2), (9, 1)]
    assert found.result(0).plan == plan(3, 4)
    assert points(found.migrants(outcomes)) == [(1, 9), (3, 4), (9, 1)]


def test_when_no_island_finds_a_plan_their_reason_is_given():
    found, outcomes = Findings(REQUEST), [NoPlanError("J1 does not fit")]
    found.add(outcomes)
    assert found.migrants(outcomes) == [None]
    with pytest.raises(NoPlanError, match="J1 does not fit"):
        found.result(0)
