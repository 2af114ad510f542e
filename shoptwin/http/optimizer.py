"""The optimizer's own HTTP service. It keeps nothing between requests, so it serves any shop."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from typing import Any

from fastapi import APIRouter, FastAPI, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from prometheus_client import CollectorRegistry, Counter, Gauge, generate_latest

from optimizer.service import OptimizerClient, OptimizerError, wire
from shoptwin.http.access import json_response
from shoptwin.http.app import guarded_app
from shoptwin.http.users import User
from twin_state.model import search
from twin_state.model.errors import InputError

MAX_SEARCH_S = 3600
_QUEUE_S = 0.25
"""A twin is better off searching by itself than waiting any longer for a worker."""
_POLL_S = 0.1

router = APIRouter()


class Workers:
    def __init__(self, optimizers: Sequence[OptimizerClient]) -> None:
        self.idle: asyncio.Queue[OptimizerClient] = asyncio.Queue()
        for optimizer in optimizers:
            self.idle.put_nowait(optimizer)
        self.searches: dict[str, threading.Event] = {}
        self.registry = registry = CollectorRegistry()
        self.outcomes = Counter("shoptwin_requests", "By outcome.", ["outcome"], registry=registry)
        idle = Gauge("shoptwin_idle_workers", "Free for a search.", registry=registry)
        idle.set_function(self.idle.qsize)

    async def run(
        self, http: Request, work: Callable[[OptimizerClient], Any], stop: threading.Event
    ) -> Any:
        try:
            optimizer = await asyncio.wait_for(self.idle.get(), _QUEUE_S)
        except TimeoutError:
            self.outcomes.labels("busy").inc()
            raise HTTPException(429, "all workers are busy", {"Retry-After": "1"}) from None
        task = asyncio.ensure_future(run_in_threadpool(work, optimizer))
        task.add_done_callback(lambda _: self.idle.put_nowait(optimizer))
        deadline = asyncio.get_running_loop().time() + MAX_SEARCH_S
        while not (await asyncio.wait([task], timeout=_POLL_S))[0]:
            unwanted = await http.is_disconnected() or http.app.state.closing.is_set()
            if unwanted or asyncio.get_running_loop().time() > deadline:
                stop.set()
        self.outcomes.labels("failed" if task.exception() else "answered").inc()
        try:
            return task.result()
        except OptimizerError as error:
            raise HTTPException(503, str(error)) from None


def create_app(optimizers: Sequence[OptimizerClient], users: Sequence[User]) -> FastAPI:
    app = guarded_app("Shoptwin optimizer", [router], users)
    app.state.workers = Workers(optimizers)
    return app


async def _read(http: Request) -> search.Request:
    try:
        request = await run_in_threadpool(wire.decode, search.Request, await http.body())
    except wire.WireError as error:
        raise HTTPException(400, ascii(str(error))[1:-1]) from None
    if not 0 < request.time_limit_s <= MAX_SEARCH_S:
        raise InputError(f"a search takes more than 0 and at most {MAX_SEARCH_S} seconds")
    return request


@router.post("/v1/searches/{name}", summary="Search, and answer with the result")
async def solve(http: Request, name: str) -> Response:
    """The caller names the search, to be able to stop it. 422: there is no plan. 429: busy."""
    workers: Workers = http.app.state.workers
    stop = workers.searches[name] = threading.Event()
    try:
        request = await _read(http)
        body = await workers.run(http, lambda it: wire.encode(it.solve(request, stop)), stop)
    finally:
        workers.searches.pop(name, None)
    return Response(body, media_type="application/json")


@router.delete("/v1/searches/{name}", summary="Have a search answer now", status_code=204)
async def stop_search(http: Request, name: str) -> None:
    if name not in http.app.state.workers.searches:
        raise HTTPException(404, "there is no such search")
    http.app.state.workers.searches[name].set()


@router.post("/v1/warm-up", summary="Compile what such a search needs", status_code=204)
async def warm_up(http: Request) -> None:
    request = await _read(http)
    await http.app.state.workers.run(http, lambda it: it.warm_up(request), threading.Event())


@router.get("/healthz", summary="Whether the process is alive")
@router.get("/readyz", summary="Whether it takes requests")
async def alive() -> Response:
    return json_response({"status": "ok"})


@router.get("/metrics", summary="Metrics for Prometheus", response_class=Response)
async def metrics(http: Request) -> Response:
    body = generate_latest(http.app.state.workers.registry)
    return Response(body, media_type="text/plain; version=0.0.4")
