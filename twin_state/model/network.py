"""Turns a job's `route` and `after` lists into an ordered AND/OR network."""

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from heapq import heappop, heappush
from typing import Any

from twin_state.model.errors import InputError, Place, unknown
from twin_state.model.shop import Branch, Fork
from twin_state.model.spec import OperationSpec

MAX_ROUTE_DEPTH = 24


@dataclass(frozen=True, slots=True)
class Node:
    """An operation's place in the network; `listed` is its index in the file."""

    listed: int
    after: tuple[int, ...]
    when: tuple[Branch, ...]


def build_network(
    operations: Sequence[OperationSpec], route: list[Any] | None, place: Place
) -> tuple[list[Node], tuple[Fork, ...]]:
    """Return the operations in a topological order, and the forks between them."""
    if route is None and all(operation.after is None for operation in operations):
        return [Node(i, (i - 1,) if i else (), ()) for i in range(len(operations))], ()
    graph = _Graph(operations, place)
    if route is not None:
        graph.add_route(route)
    return graph.nodes(), tuple(graph.forks)


class _Graph:
    def __init__(self, operations: Sequence[OperationSpec], place: Place) -> None:
        self.place = place
        self.ids = [operation.id for operation in operations]
        self.listed = {name: index for index, name in enumerate(self.ids)}
        self.before = [
            {self._find(name, (*place, "operations", i, "after")) for name in operation.after or ()}
            for i, operation in enumerate(operations)
        ]
        self.when: dict[int, tuple[Branch, ...]] = {}
        self.forks: list[Fork] = []

    def add_route(self, route: list[Any]) -> None:
        self._step(route, (), (*self.place, "route"))
        for index, name in enumerate(self.ids):
            if index not in self.when:
                raise InputError(f"the route leaves out operation {name!r}", (*self.place, "route"))

    def nodes(self) -> list[Node]:
        order = self._order()
        rank = {listed: index for index, listed in enumerate(order)}
        ancestors: list[set[int]] = []
        for listed in order:
            parents = {rank[parent] for parent in self.before[listed]}
            ancestors.append(parents.union(*(ancestors[parent] for parent in parents)))
        return [
            Node(listed, tuple(sorted(after)), self.when.get(listed, ()))
            for listed, after in zip(order, ancestors, strict=True)
        ]

    def _order(self) -> list[int]:
        sorter = TopologicalSorter(dict(enumerate(self.before)))
        try:
            sorter.prepare()
        except CycleError as error:
            cycle = error.args[1]
            names = " -> ".join(repr(self.ids[index]) for index in cycle)
            place = (*self.place, "operations", cycle[0])
            raise InputError(f"operations form a cycle: {names}", place) from None
        order: list[int] = []
        ready: list[int] = []
        while sorter.is_active():
            for index in sorter.get_ready():
                heappush(ready, index)
            order.append(heappop(ready))
            sorter.done(order[-1])
        return order

    def _find(self, name: str, place: Place) -> int:
        if name not in self.listed:
            raise unknown("operation", name, self.ids, place)
        return self.listed[name]

    def _step(self, step: Any, when: tuple[Branch, ...], place: Place) -> set[int]:
        """Add one step of a route, and return the operations in it."""
        if len(place) - len(self.place) > 2 * MAX_ROUTE_DEPTH:
            raise InputError(f"a route may nest {MAX_ROUTE_DEPTH} deep at most", place)
        if isinstance(step, dict):
            return self._group(step, when, place)
        if isinstance(step, list):
            earlier: set[int] = set()
            for index, inner in enumerate(step):
                members = self._step(inner, when, (*place, index))
                for member in members:
                    self.before[member] |= earlier
                earlier |= members
            return earlier
        listed = self._find(str(step), place)
        if listed in self.when:
            raise InputError(f"operation {step!r} is in the route twice", place)
        self.when[listed] = when
        return {listed}

    def _group(self, group: dict[str, Any], when: tuple[Branch, ...], place: Place) -> set[int]:
        if len(group) != 1:
            raise InputError("a group has one key, `any_order` or `one_of`", place)
        [(kind, steps)] = group.items()
        place = (*place, kind)
        if kind not in ("any_order", "one_of"):
            raise unknown("key", str(kind), ("any_order", "one_of"), place)
        if not isinstance(steps, list) or not steps:
            raise InputError(f"`{kind}` takes a list of at least one step", place)
        fork = len(self.forks)
        if kind == "one_of":
            self.forks.append(Fork(len(steps), when))
        members: set[int] = set()
        for index, step in enumerate(steps):
            inner = (*when, (fork, index)) if kind == "one_of" else when
            members |= self._step(step, inner, (*place, index))
        return members
