"""Seeded random shops that mix all the rules, against the real twin."""

import pytest

from shoptwin.simulation.solvers import counted_solver
from tests.support.random_shops import random_shop
from tests.support.simulator import best_rule, disturbed_run, require_planned_times


@pytest.mark.parametrize("seed", range(100))
def test_plans_of_the_dispatching_rules_run_with_exactly_the_planned_times(seed):
    require_planned_times(random_shop(seed), best_rule)


@pytest.mark.parametrize("seed", range(80))
def test_a_disturbed_shop_finishes_and_no_machine_is_told_what_it_cannot_do(seed):
    assert disturbed_run(seed).finished


CLOCK_PUT_RIGHT_BEFORE_A_LATE_BREAKDOWN = (3015, 7253, 8236)
WRONG_CLOCK_ON_A_START = (7387, 8998)


@pytest.mark.parametrize(
    "seed",
    [*range(200), *CLOCK_PUT_RIGHT_BEFORE_A_LATE_BREAKDOWN, *WRONG_CLOCK_ON_A_START],
)
def test_chaos(seed):
    assert disturbed_run(seed, network=True).finished


@pytest.mark.parametrize("seed", range(100, 160))
def test_the_optimizer_s_plans_run_with_exactly_the_planned_times(seed):
    require_planned_times(random_shop(seed, jobs=5), counted_solver(300))
