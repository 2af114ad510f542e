"""The slow work, as functions that a worker process can be asked to call."""

from collections.abc import Sequence
from typing import Any

from twin_state.events import Event
from twin_state.foresight.durations.model import Model
from twin_state.foresight.risk import Assumptions, assess
from twin_state.foresight.what_if import what_if
from twin_state.model.search import Request, Result
from twin_state.twin import Twin

Json = dict[str, Any]


def search(request: Request) -> Result:
    from optimizer.solve import solve

    return solve(request)


def risk_of(snapshot: Json, now: int, model: Model | None, given: Assumptions) -> Json:
    twin = Twin.restore(snapshot)
    twin.settle(now, search=False)  # The snapshot may be from between an event and its repair.
    return assess(twin, now, model, given)


def answer_of(
    snapshot: Json, now: int, events: Sequence[Event], model: Model | None, optimise: bool
) -> Json:
    return what_if(Twin.restore(snapshot), now, events, search if optimise else None, model)
