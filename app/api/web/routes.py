"""Serve the page's shell and its static files. They hold no data, so they need no key."""

from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse

from app.errors import NotFound

STATIC = Path(__file__).parent / "static"

# Stated here because the system's table of types can call JavaScript text/plain (Windows does).
MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # After an upgrade, old and new modules must not mix.
    "Cache-Control": "no-cache",
}

router = APIRouter(include_in_schema=False)

_files = {
    path.relative_to(STATIC).as_posix(): path
    for path in STATIC.rglob("*")
    if path.suffix in MEDIA_TYPES
}


@router.api_route("/", methods=["GET", "HEAD"])
async def page() -> FileResponse:
    return await static_file("index.html")


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"])
async def static_file(name: str) -> FileResponse:
    if name not in _files:
        raise NotFound(f"There is no static file {name!r}; open / for the web page.")
    path = _files[name]
    return FileResponse(path, media_type=MEDIA_TYPES[path.suffix], headers=HEADERS)
