"""Spreadsheets over HTTP: new orders in, the plan out."""

from typing import Annotated, Literal
from urllib.parse import quote
from uuid import uuid4

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from shoptwin.http.access import Live, Operator, Viewer
from shoptwin.http.room import require_machine, timebase_of
from shoptwin.http.shop import outcomes_response
from shoptwin.live import LiveTwin

_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

router = APIRouter(prefix="/api", tags=["control room"])


@router.post(
    "/orders",
    summary="Add the orders in an xlsx or CSV file: all of them, or none",
    openapi_extra={"requestBody": {"required": True, "content": _FILE}},
)
async def upload_orders(
    request: Request,
    live: Live,
    by: Operator,
    filename: Annotated[str, Query(max_length=255, description="For messages.")] = "upload",
) -> Response:
    return await run_in_threadpool(_add_orders, live, await request.body(), filename, by)


@router.get(
    "/export", summary="The plan, or one machine's list, as a file", response_class=Response
)
def export(
    live: Live, _: Viewer, format: Literal["xlsx", "csv"] = "xlsx", machine: str | None = None
) -> Response:
    from shoptwin.files.export import MEDIA_TYPES, export_plan

    if machine is not None:
        require_machine(live, machine)
    plan = live.plan()
    name = quote(f"{machine or live.spec.id}-plan-{plan['version']}.{format}", safe="")
    return Response(
        export_plan(plan, format, timebase_of(live), machine),
        media_type=MEDIA_TYPES[format],
        headers={"Content-Disposition": f"attachment; filename*=UTF-8''{name}"},
    )


def _add_orders(live: LiveTwin, data: bytes, filename: str, by: str) -> Response:
    from shoptwin.files.orders import read_orders

    spec, taken = live.read(lambda twin, _: (twin.spec, [*twin.state.orders, *twin.state.archive]))
    jobs = read_orders(data, filename, spec, timebase_of(live).zero, taken)
    events = [
        {
            "type": "order_added",
            "id": uuid4().hex,
            "job": job.model_dump(mode="json", exclude_defaults=True),
        }
        for job in jobs
    ]
    return outcomes_response(live.submit(events, by, all_or_none=True))
