"""The dashboard: static files that know the service through its public API and its vocabulary."""

import hashlib
import json
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from stimloop.sessions.traces.faults import WORDING
from stimloop.space.limits.words import NUMBERS
from stimloop.space.roles import NAMES
from stimloop.space.units import UNITS

__all__ = ["mount"]

_STATIC = Path(__file__).with_name("static")
# Not left to `mimetypes`: some Windows registries call .js plain text, and browsers then refuse it.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_VOCABULARY = {
    "SETTINGS": [*NAMES],
    "SUFFIXES": [("pct", "%"), *((s.lower(), u.printed) for s, u in UNITS.items() if s != "A")],
    "LIMITS": NUMBERS,
    "TRACE_FAULTS": {fault: wording.title for fault, wording in WORDING.items()},
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # so that an upgrade never mixes old and new modules
}


def mount(app: Starlette) -> None:
    """Serve the page at `/` and its files under `/dashboard/`. They hold no data."""
    tables = "".join(f"export const {k} = {json.dumps(v)};\n" for k, v in _VOCABULARY.items())
    files = {"vocabulary.js": (tables.encode(), _MEDIA_TYPES[".js"])} | {
        path.relative_to(_STATIC).as_posix(): (path.read_bytes(), _MEDIA_TYPES[path.suffix])
        for path in _STATIC.rglob("*")
        if path.suffix in _MEDIA_TYPES
    }

    async def dashboard(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in files:
            raise HTTPException(404, "the dashboard has no such file")
        content, media_type = files[name]
        headers = _HEADERS | {"ETag": f'"{hashlib.sha256(content).hexdigest()[:32]}"'}
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        return Response(content, headers=headers, media_type=media_type)

    for path in ("/", "/dashboard/{name:path}"):
        app.add_route(path, dashboard, include_in_schema=False)
