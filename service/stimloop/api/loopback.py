"""What a server with no tokens serves: this machine's programs, and its own pages."""

from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import urlsplit

from fastapi import Request

from stimloop.api.problems import Refusal

_ADVICE = "To serve others, create a token with `stimloop token create`"


def is_loopback(host: str) -> bool:
    """Without asking DNS, which anyone can point at 127.0.0.1."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def require_local(request: Request) -> None:
    headers, (address, _) = dict(request.scope["headers"]), request.scope.get("server") or ("", 0)
    host = headers.get(b"host", b"")
    proxied = b"forwarded" in headers or b"x-forwarded-for" in headers
    if proxied or not _is_local(address, host):
        detail = "a server with no tokens answers only at localhost or a loopback address"
        raise Refusal(403, "not_local", f"{detail}, and not through a proxy. {_ADVICE}")
    # Browsers leave Origin out of the GET that an image or a script makes. A link is harmless.
    embedded = (
        headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site")
        and headers.get(b"sec-fetch-mode") != b"navigate"
    )
    own_origin = request.scope["scheme"].encode() + b"://" + host
    if embedded or headers.get(b"origin") not in (None, own_origin):
        raise Refusal(403, "foreign_origin", "this server takes no requests from other web pages")


@lru_cache(64)
def _is_local(address: str, host: bytes) -> bool:
    try:
        return is_loopback(address) and is_loopback(urlsplit(f"//{host.decode()}").hostname or "")
    except ValueError:
        return False
