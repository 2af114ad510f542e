"""The ipps format: each job is an AND/OR graph of numbered nodes."""

import re
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from shoptwin.files.instances import Data, Times, read_choices, read_size
from shoptwin.files.limits import MAX_JOB_OPERATIONS
from shoptwin.files.numbers import Line, Numbers, content_lines
from shoptwin.files.text import Text
from twin_state.model.errors import InputError
from twin_state.model.network import MAX_ROUTE_DEPTH

_SECTIONS = ("out", "in", "info")
_MARKERS = ("start", "end", "supernode")
_GROUP = re.compile(r"\([^()]*\)|[^\s()]+|[()]")


@dataclass
class _Node:
    line: int
    marker: str | None
    times: Times
    following: set[int] = field(default_factory=set)
    before: set[int] = field(default_factory=set)
    forks: list[list[int]] = field(default_factory=list)  # The first node of each branch.


def read_ipps(text: Text) -> Data:
    lines = content_lines(text)
    header = Numbers(text, lines[:1])
    jobs, machines = read_size(header)
    sections = _sections(text, lines[1:])
    nodes = _nodes(text, sections["info"], machines)
    for line in sections["out"]:  # The joins under `in` follow from these links.
        _link(text, line, nodes)
    starts = [number for number, node in nodes.items() if node.marker == "start"]
    if len(starts) != jobs:
        raise header.error(f"{jobs} jobs are announced, but {len(starts)} nodes are a `start`")
    unclaimed = set(nodes)
    graphs = [_JobGraph(text, nodes, start, unclaimed) for start in starts]
    for number in sorted(unclaimed):
        raise text.error(f"no `start` leads to node {number}", nodes[number].line)
    return {
        "machines": [{"id": f"M{number + 1}"} for number in range(machines)],
        "jobs": [{"id": f"J{index}", **graph.job()} for index, graph in enumerate(graphs, 1)],
    }


def _sections(text: Text, lines: list[Line]) -> dict[str, list[Line]]:
    sections: dict[str, list[Line]] = {name: [] for name in _SECTIONS}
    current = None
    for number, line in lines:
        if line.lower() in sections:
            current = sections[line.lower()]
        elif current is None:
            raise text.error("expected the heading `out`, `in` or `info`", number)
        else:
            current.append((number, line))
    return sections


def _nodes(text: Text, lines: list[Line], machines: int) -> dict[int, _Node]:
    nodes: dict[int, _Node] = {}
    for line, content in lines:
        numbers = Numbers(text, [(line, content)])
        number = numbers.whole("a node")
        if number in nodes:
            raise numbers.error(f"node {number} is described twice")
        rest = " ".join(content.lower().split()[1:])
        if rest in _MARKERS:
            nodes[number] = _Node(line, rest, {})
        else:
            nodes[number] = _Node(line, None, read_choices(numbers, machines, f"node {number}", 1))
            numbers.finish()
    return nodes


def _link(text: Text, line: Line, nodes: dict[int, _Node]) -> None:
    def find(word: str) -> int:
        number = Numbers(text, [(line[0], word.strip() or ",")]).whole("a node")
        if number not in nodes or len(word.split()) > 1:
            raise text.error(f"node {word.strip()[:40]} is not described under `info`", line[0])
        return number

    first, *groups = _GROUP.findall(line[1])
    origin = find(first)
    for group in groups:
        is_fork = len(group) > 1 and group.startswith("(")
        heads = [find(word) for word in (group[1:-1].split(",") if is_fork else [group])]
        if len(heads) > 1:
            nodes[origin].forks.append(heads)
        nodes[origin].following.update(heads)
        for head in heads:
            nodes[head].before.add(origin)


class _JobGraph:
    """The nodes that one `start` leads to, which it takes out of `unclaimed`."""

    def __init__(self, text: Text, nodes: dict[int, _Node], start: int, unclaimed: set[int]):
        self._text = text
        self._nodes = nodes
        self._start = start
        members, waiting = {start}, [start]
        while waiting:
            found = nodes[waiting.pop()].following - members
            members |= found
            waiting += found
        if len(members) > MAX_JOB_OPERATIONS:
            raise self._error(f"a job may have {MAX_JOB_OPERATIONS:,} nodes at most", start)
        for number in sorted(members - unclaimed):
            raise self._error(f"node {number} belongs to two jobs", number)
        unclaimed -= members
        self._order = self._sorted(members)
        self._reach: dict[int, set[int]] = {}
        for number in reversed(self._order):
            self._reach[number] = {number}.union(*(self._reach[n] for n in nodes[number].following))

    def job(self) -> Data:
        after: dict[int, set[int]] = {}  # The nearest operations before, looking through markers.
        for number in self._order:
            after[number] = set().union(
                *({n} if self._nodes[n].times else after[n] for n in self._nodes[number].before)
            )
        operations = [
            {
                "id": str(number),
                "machines": {f"M{m}": time for m, time in self._nodes[number].times.items()},
                "after": [str(before) for before in sorted(after[number])],
            }
            for number in sorted(self._order)
            if self._nodes[number].times
        ]
        if not operations:
            raise self._error("this job has no operation", self._start)
        return {"operations": operations, "route": self._route(set(self._order), 0)}

    def _route(self, region: set[int], depth: int) -> list[Any]:
        """Return the alternatives in a region; the order within it is left to `after`."""
        steps: list[Any] = []
        rest = set(region)
        for number in self._order:
            if number not in rest:
                continue
            if self._nodes[number].times:
                steps.append(str(number))
            for heads in self._nodes[number].forks:
                if depth >= MAX_ROUTE_DEPTH:
                    raise self._error("alternatives are nested too deeply", number)
                branches = self._branches(number, heads)
                rest.difference_update(*branches)
                steps.append({"one_of": [self._route(branch, depth + 1) for branch in branches]})
        return [{"any_order": steps}] if len(steps) > 1 else steps

    def _branches(self, origin: int, heads: list[int]) -> list[set[int]]:
        joined = set.intersection(*(self._reach[head] for head in heads))
        branches = [self._reach[head] - joined for head in heads]
        others = [head for fork in self._nodes[origin].forks if fork is not heads for head in fork]
        for head, branch in zip(heads, branches, strict=True):
            for number in sorted(branch):
                outside = (
                    self._nodes[number].before - branch - ({origin} if number == head else set())
                )
                if outside or number in others or heads.count(number) > 1:
                    cause = f"node {number} is in a branch after {origin}, yet reached another way"
                    raise self._error(cause, number)
        return branches

    def _sorted(self, members: set[int]) -> list[int]:
        links = {number: sorted(self._nodes[number].before & members) for number in sorted(members)}
        try:
            return list(TopologicalSorter(links).static_order())
        except CycleError as error:
            cycle = error.args[1]
            names = " -> ".join(map(str, cycle))
            raise self._error(f"nodes form a cycle: {names}", cycle[0]) from None

    def _error(self, cause: str, node: int) -> InputError:
        return self._text.error(cause, self._nodes[node].line)
