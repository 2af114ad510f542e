"""What a route asks for in its signature: the twin, and the name of a user with a role."""

from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request, Response
from pydantic_core import to_json

from shoptwin.live import LiveTwin


async def _live(request: Request) -> LiveTwin:
    return request.app.state.live


async def _viewer(request: Request) -> str:
    return request.user.name


async def _operator(request: Request) -> str:
    if request.user.role != "operator":
        raise HTTPException(
            403, f"{request.user.name} may look but not act: that takes an operator"
        )
    return request.user.name


Live = Annotated[LiveTwin, Depends(_live)]
Viewer = Annotated[str, Depends(_viewer)]
Operator = Annotated[str, Depends(_operator)]


def json_response(data: Any, status: int = 200) -> Response:
    """Many times faster than returning the data, which FastAPI would walk through in Python."""
    return Response(to_json(data, inf_nan_mode="null"), status, media_type="application/json")
