"""What every reply gets: protective headers, a count and a line in the log."""

import logging
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stimloop.api import metrics
from stimloop.api.access import IDENTITY
from stimloop.api.prefix import public_location

_FOR_BROWSERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"SAMEORIGIN"),  # or another page could trick a click on Resume
]
_FOR_DATA = [*_FOR_BROWSERS, (b"cache-control", b"no-store")]
_SESSION_ID = re.compile("[0-9a-f]{24}")
logger = logging.getLogger("stimloop.requests")


class Replies:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 500

        async def sending(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    (name, public_location(value, scope) if name == b"location" else value)
                    for name, value in message["headers"]
                ]
                if scope["method"] == "GET":
                    added = _FOR_DATA if IDENTITY in scope else _FOR_BROWSERS
                    own = dict(message["headers"])
                    missing = (header for header in added if header[0] not in own)
                    message["headers"] = [*message["headers"], *missing]
            await send(message)

        try:
            return await self._app(scope, receive, sending)
        finally:
            _note(scope, status, time.perf_counter() - started)


def _note(scope: Scope, status: int, duration_s: float) -> None:
    """The route's name, not the path or the query, which hold whatever was typed."""
    route = getattr(scope.get("route"), "name", None) or "other"
    metrics.requests.labels(route, status).inc()
    if status >= 500:
        level = logging.ERROR
    elif scope["method"] == "GET":
        level = logging.INFO if status >= 400 and status != 409 else logging.DEBUG
    else:
        level = logging.DEBUG if route == "observe" and status < 400 else logging.INFO
    if logger.isEnabledFor(level):
        session = scope.get("path_params", {}).get("id", "")
        fields = {
            "route": route,
            "status": status,
            "duration_ms": round(1000 * duration_s, 2),
            "session": session if _SESSION_ID.fullmatch(session) else None,
            "actor": scope[IDENTITY].name if IDENTITY in scope else None,
            "client": (scope.get("client") or [None])[0],
        }
        logger.log(level, "request", extra={"fields": fields})
