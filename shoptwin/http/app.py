"""The application: routers behind the guard, with errors as `{"detail": "a sentence"}`."""

import threading
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import TypeAdapter
from starlette.requests import ClientDisconnect

from shoptwin.http import foresight, page, room, sheets, shop, status, stream
from shoptwin.http.access import json_response
from shoptwin.http.guard import Guard
from shoptwin.http.users import User
from shoptwin.live import LiveTwin
from twin_state.events import Event
from twin_state.log.store import StorageError
from twin_state.model.errors import InputError

ROUTERS: list[APIRouter] = [
    part.router for part in (status, shop, stream, room, sheets, foresight, page)
]


def create_app(live: LiveTwin, users: Sequence[User] = ()) -> FastAPI:
    app = guarded_app("Shoptwin", ROUTERS, users)
    app.state.live = live
    app.openapi = partial(_describe, app)  # type: ignore[method-assign]
    return app


def guarded_app(title: str, routers: Sequence[APIRouter], users: Sequence[User]) -> FastAPI:
    """`app.state.closing` is set when the server stops: endless responses must end then."""
    # The interactive pages are off because they load their scripts from the internet.
    app = FastAPI(title=title, version=version("shoptwin"), docs_url=None, redoc_url=None)
    app.state.closing = threading.Event()
    for router in routers:
        app.include_router(router)
    app.add_middleware(Guard, users=users)
    app.add_exception_handler(InputError, _bad_input)
    app.add_exception_handler(RequestValidationError, _bad_request)
    app.add_exception_handler(StorageError, _no_room)
    app.add_exception_handler(ClientDisconnect, lambda _request, _error: Response(status_code=400))
    return app


def _bad_input(_request: Request, error: Exception) -> Response:
    return json_response({"detail": _printable(str(error))}, 422)


def _bad_request(_request: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    first = error.errors()[0]
    place = ".".join(str(step) for step in first["loc"][1:] or first["loc"])
    return json_response({"detail": _printable(f"{place}: {first['msg']}")}, 422)


def _no_room(_request: Request, error: Exception) -> Response:
    response = json_response({"detail": f"{error}. Nothing was stored; send it again later"}, 503)
    response.headers["Retry-After"] = "5"
    return response


def _printable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def _describe(app: FastAPI) -> dict[str, Any]:
    """Add what FastAPI cannot see: the events, which we parse ourselves, and the guard's logins."""
    if app.openapi_schema is not None:
        return app.openapi_schema
    document = FastAPI.openapi(app)
    event = TypeAdapter(Event).json_schema(ref_template="#/components/schemas/{model}")
    components = document.setdefault("components", {})
    components["schemas"] = {**event.pop("$defs"), "Event": event, **components.get("schemas", {})}
    components["schemas"].pop("ValidationError", None)
    components["schemas"]["HTTPValidationError"] = {
        "type": "object",
        "properties": {"detail": {"type": "string"}},
    }
    components["securitySchemes"] = {
        scheme: {"type": "http", "scheme": scheme} for scheme in ("basic", "bearer")
    }
    document["security"] = [{}, {"basic": []}, {"bearer": []}]
    return document
