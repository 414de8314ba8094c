"""Serving under a path such as /stim/, which a proxy takes off before the request arrives."""

import re
from urllib.parse import urlsplit

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from starlette.types import Scope

HEADER = b"x-forwarded-prefix"
STATIC_URL = "static-offline-docs"
_PREFIX = re.compile(rb"(/[\w.~%-]+)+/?")


def public_location(location: bytes, scope: Scope) -> bytes:
    """A `Location` header as the client can follow it."""
    if location.startswith(b"/"):
        prefix = dict(scope["headers"]).get(HEADER, b"")
        return prefix.rstrip(b"/") + location if _PREFIX.fullmatch(prefix) else location
    # The router's redirect for a stray slash names the scheme and host that it saw, not the
    # client's. A relative address holds behind any proxy.
    target = urlsplit(location)
    up = b"../" * (scope["raw_path"].count(b"/") - 1) or b"./"
    return up + target.path.lstrip(b"/") + (b"?" + target.query if target.query else b"")


def add_docs(app: FastAPI) -> None:
    """FastAPI's own page has absolute links."""

    @app.get("/docs", include_in_schema=False)
    async def docs() -> HTMLResponse:
        return get_swagger_ui_html(
            openapi_url="./openapi.json",
            title=app.title,
            swagger_js_url=f"{STATIC_URL}/swagger-ui-bundle.js",
            swagger_css_url=f"{STATIC_URL}/swagger-ui.css",
            swagger_favicon_url=f"{STATIC_URL}/favicon.png",
            swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
        )
