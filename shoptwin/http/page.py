"""The control room's files. All of them come from this server, so it needs no internet."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

_WEB = Path(__file__).parent.parent / "web"
# Windows takes media types from its registry, where scripts are often plain text.
_MEDIA = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}

router = APIRouter(include_in_schema=False)


@cache
def _files() -> dict[str, Path]:
    files = {p.relative_to(_WEB).as_posix(): p for p in _WEB.rglob("*") if p.suffix in _MEDIA}
    plotly = find_spec("plotly")  # Only its bundled script is used, so it is never imported.
    if plotly is not None and plotly.origin is not None:
        files["plotly.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return files


@router.get("/")
async def index() -> FileResponse:
    return await static("index.html")


@router.get("/static/{name:path}")
async def static(name: str) -> FileResponse:
    path = _files().get(name)
    if path is None:
        raise HTTPException(404, "the page has no such file")
    headers = {"Cache-Control": "max-age=86400"} if name == "plotly.js" else None
    return FileResponse(path, media_type=_MEDIA[path.suffix], headers=headers)
