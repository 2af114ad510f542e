"""A first schedule: each operation in turn takes the best gap on any of its machines."""

import numpy as np

from optimizer.jit import kernel
from optimizer.tabu.graph import link
from optimizer.tabu.records import Rules, Table
from optimizer.tabu.timing import arrival, earliest_end, finish, setup_between

_LOOK_BACK = 48
"""Gaps further from a lane's end are left alone, or a long lane would cost its square."""


@kernel
def construct(
    nodes: Table,
    choices: Table,
    rules: Rules | None,
    first: np.ndarray,
    order: np.ndarray,
    prices: np.ndarray,
    setup_weight: float,
) -> None:
    """Fill empty lanes, for the least end plus the choice's price. No placed work is delayed."""
    count = len(order)
    for op in order:
        node = nodes[op]
        least, chosen, place = np.inf, 0, 0
        for option in range(np.int64(first[op]), np.int64(first[op + 1])):
            choice = choices[option]
            arrives = arrival(nodes, choices, rules, node, choice)
            if arrives + choice.time + prices[option] >= least:
                continue
            after = np.int64(nodes[choice.lane].prev)
            for _ in range(_LOOK_BACK):
                before = nodes[after]
                following = nodes[before.next]
                its = choices[following.choice]
                setup = setup_between(rules, choices[before.choice], choice)
                its_setup = setup_between(rules, choice, its)
                end = finish(rules, node, choice, before.end, arrives, setup)
                score = end + prices[option] + setup_weight * (setup + its_setup - following.setup)
                if score < least:
                    fits = before.next >= count
                    if not fits:
                        comes = arrival(nodes, choices, rules, following, its)
                        fits = finish(rules, following, its, end, comes, its_setup) <= following.end
                    if fits:
                        least, chosen, place = score, option, after
                if after >= count or before.end <= arrives:
                    break
                after = np.int64(before.prev)
        link(nodes, choices, rules, np.int64(op), chosen, place)
        node.end = earliest_end(nodes, choices, rules, node)
