"""Seeded random shops that mix all the rules, against the real twin."""

import pytest

from simulators.virtual import VirtualRun
from tests.support.random_shops import random_shop
from tests.support.simulator import best_rule, disturbed_run, with_policy
from twin_state.model.objectives import evaluate


def require_planned_times(spec, solver):
    """Run undisturbed, and compare with the plan in force at time zero."""
    run = VirtualRun(spec, solver=solver)
    run.prepare()
    problem, plan = run.first_plan
    report = run.run()
    done = {
        (w.job, w.operation, w.machine, w.setup_start, w.start, w.end, w.leave)
        for w in run.floor.world.history
    }
    assert done == {tuple(slot[:7]) for slot in plan.slots}
    planned = evaluate(problem, plan)
    for name in ("makespan", "tardiness", "energy"):
        assert getattr(report, name) == pytest.approx(planned[name], abs=1e-4), name
    assert not run.rejected


@pytest.mark.parametrize("seed", range(150))
def test_plans_of_the_dispatching_rules_run_with_exactly_the_planned_times(seed):
    require_planned_times(with_policy(random_shop(seed), threshold=0), best_rule)


@pytest.mark.parametrize("seed", range(200))
def test_a_disturbed_shop_finishes_and_no_machine_is_told_what_it_cannot_do(seed):
    assert disturbed_run(seed).finished


@pytest.mark.parametrize("seed", range(300))
def test_chaos(seed):
    assert disturbed_run(seed, network=True).finished
