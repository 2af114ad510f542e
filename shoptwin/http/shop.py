"""The routes that every client needs: the state, the plan, and events in."""

import json
from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from shoptwin.http.access import Live, Operator, Viewer, json_response
from shoptwin.live import LiveTwin, Outcome
from twin_state.log.ledger import WITHDRAWN
from twin_state.log.payload import read_json
from twin_state.model.errors import InputError

MAX_EVENTS = 1_000

_EVENT = {"$ref": "#/components/schemas/Event"}
_BODY = {"oneOf": [_EVENT, {"type": "array", "items": _EVENT, "maxItems": MAX_EVENTS}]}

router = APIRouter(prefix="/api", tags=["shop"])


@router.get("/state", summary="The shop as the twin sees it now")
def state(live: Live, _: Viewer) -> Response:
    return json_response(live.state())


@router.get("/plan", summary="The plan in force, with finished and running operations")
def plan(live: Live, _: Viewer) -> Response:
    return json_response(live.plan())


@router.post(
    "/events",
    summary="Report one event, or a list of them",
    openapi_extra={
        "requestBody": {"required": True, "content": {"application/json": {"schema": _BODY}}}
    },
    responses={
        413: {"description": "Too large; nothing was read."},
        422: {"description": "At least one event was rejected; `results` says which and why."},
        503: {"description": "The disk is full; nothing was stored. Send it again later."},
    },
)
async def post_events(
    request: Request, live: Live, by: Operator, all_or_none: bool = False
) -> Response:
    """Answers once they are on disk. Sending an event again is safe: its `id` marks a repeat."""
    return await run_in_threadpool(_take, live, await request.body(), by, all_or_none)


@router.get("/events/rejected", summary="Events that were kept aside, newest first")
def rejected(live: Live, _: Viewer, limit: Annotated[int, Query(ge=1, le=1000)] = 100) -> Response:
    timebase = live.read(lambda twin, _: twin.shop.timebase)
    entries = [
        {
            "at": timebase.units(at),
            "by": by,
            "reason": reason,
            "payload": payload.decode(errors="backslashreplace"),
        }
        for at, by, reason, payload in live.history.rejected(limit)
    ]
    return json_response({"rejected": entries})


def _take(live: LiveTwin, body: bytes, by: str, all_or_none: bool) -> Response:
    return outcomes_response(live.submit(_split(body), by, all_or_none=all_or_none))


def _split(body: bytes) -> list[bytes]:
    try:
        data = read_json(body)
    except InputError:
        return [body]  # To be kept aside with its reason, like any other bad event.
    if not isinstance(data, list):
        return [body]
    if len(data) > MAX_EVENTS:
        raise HTTPException(413, f"a request holds at most {MAX_EVENTS} events, not {len(data)}")
    return [json.dumps(event, ensure_ascii=False, separators=(",", ":")).encode() for event in data]


def outcomes_response(outcomes: Sequence[Outcome]) -> Response:
    statuses = [outcome.status for outcome in outcomes]
    counts = {status: statuses.count(status) for status in ("accepted", "duplicate", "rejected")}
    results = [it._asdict() if it.reason else {"status": it.status} for it in outcomes]
    if not counts["rejected"]:
        return json_response({**counts, "results": results})
    detail = next(it.reason for it in outcomes if it.reason and it is not WITHDRAWN)
    return json_response({"detail": detail, **counts, "results": results}, 422)
