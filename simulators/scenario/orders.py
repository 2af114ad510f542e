"""The orders that a scenario's `arrivals` draw."""

from collections.abc import Iterator
from itertools import count
from random import Random

from simulators.floor.jobs import unpinned
from simulators.scenario.draws import stream
from simulators.scenario.model import Arrivals, Scenario
from simulators.scenario.script import NewOrder
from twin_state.model.spec import JobSpec, ShopSpec


def random_orders(scenario: Scenario, spec: ShopSpec) -> Iterator[NewOrder]:
    """Yield the orders, named `A1`, `A2` and so on, leaving out ids that are taken."""
    taken = {job.id for job in spec.jobs}
    taken |= {step.job.id for step in scenario.script if isinstance(step, NewOrder)}
    names = (name for number in count(1) if (name := f"A{number}") not in taken)
    for index, arrivals in enumerate(scenario.arrivals):
        random = stream(scenario.seed, "arrivals", index)
        at = 0.0
        for _ in range(arrivals.count):
            at = round(at + random.expovariate(1 / arrivals.every), 3)
            job = _template(arrivals, spec, random)
            terms = {
                "id": next(names),
                "release": 0,
                "due": None if arrivals.due_in is None else at + arrivals.due_in,
                "priority": arrivals.priority,
                "quantity": random.randint(*(arrivals.quantity or (job.quantity, job.quantity))),
            }
            yield NewOrder(at=at, job=job.model_copy(update=terms))


def _template(arrivals: Arrivals, spec: ShopSpec, random: Random) -> JobSpec:
    if products := arrivals.products or [product.id for product in spec.products]:
        return JobSpec(id="template", product=random.choice(products))
    job = random.choice(spec.jobs)
    return unpinned(job).model_copy(update={"family": job.family or job.id})
