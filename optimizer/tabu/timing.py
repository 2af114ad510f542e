"""Earliest ends and tails on the schedule's graph."""

from optimizer.jit import inlined
from optimizer.tabu.calendars import advance, fit, latest_start
from optimizer.tabu.records import Rules, Table


@inlined
def setup_between(rules: Rules | None, before: Table, choice: Table) -> int:
    if rules is None:
        return 0
    return rules.gaps[before.row + choice.column] + choice.setup


@inlined
def arrival(nodes: Table, choices: Table, rules: Rules | None, node: Table, choice: Table) -> int:
    """Return when the node's part can be at the choice's machine."""
    before = nodes[node.job_prev]
    if rules is None:
        return before.end
    return before.end + rules.gaps[choices[before.choice].origin + choice.site]


@inlined
def job_tail(nodes: Table, choices: Table, rules: Rules | None, node: Table, choice: Table) -> int:
    """Return the longest way from the node's end, on the choice's machine, through its job."""
    following = nodes[node.job_next]
    if rules is None:
        return following.tail
    there = choices[following.choice]
    trip = rules.gaps[choice.origin + there.site]
    return trip + there.attached * following.setup + following.tail


@inlined
def finish(
    rules: Rules | None, node: Table, choice: Table, free: int, arrives: int, setup: int
) -> int:
    """Return the earliest end, given when the machine is free and when the part arrives."""
    if rules is None:
        return max(free, arrives, node.not_before) + choice.time
    ready = max(arrives, node.not_before)
    begin = max(free, arrives) if choice.attached else free
    if choice.calendar == 0:
        return max(begin + setup, ready) + choice.time
    if choice.pausable:
        start = max(advance(rules, choice.calendar, begin, setup), ready)
        # One more millisecond and back, so that even a bare setup ends on an open moment.
        spare = 1 if choice.time == 0 else 0
        return advance(rules, choice.calendar, start, choice.time + spare) - spare
    length = setup + choice.time
    return fit(rules, choice.calendar, max(begin, ready - setup), length) + length


@inlined
def tail_from(rules: Rules | None, choice: Table, after: int, setup: int, reach: int) -> int:
    """Return the tail of work that has `after` behind it. Breaks count back from `reach`."""
    if rules is None:
        return after + choice.time
    if choice.calendar == 0:
        return after + choice.time
    return reach - latest_start(rules, choice, reach - after, setup)


@inlined
def earliest_end(nodes: Table, choices: Table, rules: Rules | None, node: Table) -> int:
    if rules is None:
        return max(nodes[node.prev].end, nodes[node.job_prev].end, node.not_before) + node.time
    choice = choices[node.choice]
    arrives = arrival(nodes, choices, rules, node, choice)
    return finish(rules, node, choice, nodes[node.prev].end, arrives, node.setup)


@inlined
def update_ends(
    nodes: Table, choices: Table, rules: Rules | None, order: Table, first: int
) -> None:
    """Recompute the ends from one rank on."""
    for op in order[first:]:
        node = nodes[op]
        node.end = earliest_end(nodes, choices, rules, node)


@inlined
def update_tails(
    nodes: Table, choices: Table, rules: Rules | None, order: Table, last: int, reach: int
) -> None:
    """Recompute the tails from one rank back."""
    for rank in range(last, -1, -1):
        node = nodes[order[rank]]
        following = nodes[node.next]
        if rules is None:
            node.tail = max(following.tail, nodes[node.job_next].tail) + node.time
        else:
            choice = choices[node.choice]
            onward = job_tail(nodes, choices, rules, node, choice)
            after = max(following.setup + following.tail, onward)
            node.tail = tail_from(rules, choice, after, node.setup, reach)
