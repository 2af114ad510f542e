"""What remains of a network, against the routes that a plain enumeration finds."""

from itertools import product
from random import Random

import pytest

from tests.support.twin import shop
from twin_state.fold.routes import avoiding, is_complete, remaining
from twin_state.model.build import build_shop


def network(seed):
    random, names = Random(seed), []

    def step(depth):
        if depth == 0 or random.random() < 0.3:
            names.append(f"o{len(names)}")
            return names[-1]
        kind, steps = random.choice(["one_of", "one_of", "any_order", None]), []
        steps += [step(depth - 1) for _ in range(2)]
        steps += [[]] if kind == "one_of" and random.random() < 0.3 else []
        return {kind: steps} if kind else steps

    route = [step(2), step(2)]
    operations = [{"id": name, "machines": {"M1": 1}} for name in names]
    return build_shop(shop({"id": "J", "operations": operations, "route": route})).jobs["J"]


def routes(job):
    """Return every set of operations that makes the job."""
    return {
        frozenset(op.id for op in job.operations if all(taken[f] == b for f, b in op.when))
        for taken in product(*(range(fork.branches) for fork in job.forks))
    }


@pytest.mark.parametrize("seed", range(60))
def test_what_remains_completes_a_route_that_the_done_work_begins(seed):
    job, random = network(seed), Random(seed)
    chosen = random.choice(sorted(routes(job), key=sorted))
    done = [op.id for op in job.operations if op.id in chosen][: random.randint(0, len(chosen))]
    passed = {job.operations[i].id for name in done for i in job.operation(name).after}
    expected = {
        route - set(done)
        for route in routes(job)
        if route >= set(done) and not route & (passed - set(done))
    }
    rest = remaining(job, done)
    assert routes(rest) == expected
    assert is_complete(rest) == (frozenset() in expected)


@pytest.mark.parametrize("seed", range(60))
def test_avoiding_keeps_exactly_the_routes_without_the_barred_operations(seed):
    job, random = network(seed), Random(seed)
    barred = random.sample(range(len(job.operations)), random.randint(1, 2))
    names = {job.operations[index].id for index in barred}
    narrowed = avoiding(job, barred)
    assert (routes(narrowed) if narrowed else set()) == {r for r in routes(job) if not r & names}
