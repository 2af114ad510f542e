"""Pushes the state to pages as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from shoptwin.http.access import Live, Viewer
from shoptwin.live import LiveTwin

_POLL_S = 0.05
_FASTEST_S, _SLOWEST_S = 0.2, 1.0
_REST_PER_WORK = 10
"""Describing the state holds up intake, so it may take a tenth of the time at most."""

router = APIRouter(prefix="/api", tags=["control room"])


class _Frames:
    """Describes the state once for all who listen: soon after a change, and else every second."""

    def __init__(self, live: LiveTwin) -> None:
        self._live = live
        self._lock = asyncio.Lock()
        self._frame = b""
        self._head = -1
        self._made_at = self._rest_s = 0.0

    async def latest(self) -> bytes:
        async with self._lock:
            head = self._live.log.totals.head
            wait_s = max(self._rest_s, _SLOWEST_S if head == self._head else _FASTEST_S)
            if not self._frame or time.monotonic() >= self._made_at + wait_s:
                self._frame, self._head = await run_in_threadpool(self._describe), head
                self._made_at = time.monotonic()
            return self._frame

    def _describe(self) -> bytes:
        live, began = self._live, time.thread_time()
        state = live.read(lambda twin, _: live.state() | {"revision": twin.revision})
        body = to_json(state | {"health": live.health()}, inf_nan_mode="null")
        self._rest_s = (time.thread_time() - began) * _REST_PER_WORK
        return b"data: " + body + b"\n\n"


@router.get(
    "/stream",
    summary="The state, pushed as it changes",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream(request: Request, live: Live, _: Viewer) -> StreamingResponse:
    """Each event holds `/api/state`, the parts of `/api/health` as `health`, and a `revision`
    that changes when the Gantt chart may have."""
    shared = request.app.state
    if not hasattr(shared, "frames"):
        shared.frames = _Frames(live)

    async def events() -> AsyncIterator[bytes]:
        sent = None
        while not shared.closing.is_set() and not await request.is_disconnected():
            if (frame := await shared.frames.latest()) is not sent:
                yield frame
                sent = frame
            await asyncio.sleep(_POLL_S)

    unbuffered = {"X-Accel-Buffering": "no"}  # Else nginx holds events back.
    return StreamingResponse(events(), media_type="text/event-stream", headers=unbuffered)
