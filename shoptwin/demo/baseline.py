"""What the same day brings to a shop that only shifts its plan to the right and appends."""

from dataclasses import replace

from optimizer.service import OptimizerClient
from simulators.report import Report
from simulators.scenario.model import Scenario
from simulators.virtual import VirtualRun
from twin_state.model.search import Request, Result
from twin_state.model.spec import ShopSpec

_FIRST_PLAN_ITERATIONS = 50_000


def run_baseline(spec: ShopSpec, story: Scenario, optimizer: OptimizerClient) -> Report:
    """Execute it in virtual time. It starts from an optimised plan and suffers no network delay."""

    def first_plan(request: Request) -> Result:
        return optimizer.solve(replace(request, iterations=_FIRST_PLAN_ITERATIONS))

    policy = spec.policy.model_copy(update={"strategy": "right_shift"})
    return VirtualRun(spec.model_copy(update={"policy": policy}), story, first_plan).run()
