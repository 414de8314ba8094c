"""What a server with no tokens serves: this machine's programs, and its own pages."""

from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import urlsplit

from fastapi import Request

from stimloop.api.problems import Refusal

_ADVICE = "To serve others, create a token with `stimloop token create`"


@lru_cache(64)
def is_loopback(host: str) -> bool:
    """Without asking DNS, which anyone can point at 127.0.0.1."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def require_local(request: Request) -> None:
    headers, (address, _) = request.headers, request.scope.get("server") or ("", None)
    host = headers.get("host", "")
    proxied = "forwarded" in headers or "x-forwarded-for" in headers
    if proxied or not is_loopback(address) or not is_loopback(_hostname(host)):
        detail = "a server with no tokens answers only at localhost or a loopback address"
        raise Refusal(403, "not_local", f"{detail}, and not through a proxy. {_ADVICE}")
    # Browsers leave Origin out of the GET that an image or a script makes. A link is harmless.
    embedded = (
        headers.get("sec-fetch-site") in ("cross-site", "same-site")
        and headers.get("sec-fetch-mode") != "navigate"
    )
    if embedded or headers.get("origin") not in (None, f"http://{host}"):
        raise Refusal(403, "foreign_origin", "this server takes no requests from other web pages")


def _hostname(authority: str) -> str:
    try:
        return urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""
