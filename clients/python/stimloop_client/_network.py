"""The way to the server: through which proxy, if any, and trusting which certificates."""

import os
import socket
import ssl
from contextlib import suppress
from ipaddress import ip_address, ip_network
from urllib.request import getproxies, proxy_bypass

import httpx

from stimloop_client._errors import ClientError


def system_proxy(server: httpx.URL) -> str | None:
    """The web proxy that the environment or the operating system names for this address."""
    proxies = getproxies()
    proxy = proxies.get(server.scheme) or proxies.get("all")
    if not proxy or proxy_bypass(server.netloc.decode()):  # also Windows' and macOS' own lists
        return None
    for exception in proxies.get("no", "").split(","):
        with suppress(ValueError):  # not a range of addresses
            if ip_address(server.host) in ip_network(exception.strip(), strict=False):
                return None
    return proxy


def default_proxy(server: httpx.URL) -> str | None:
    """A web proxy is for the internet. It cannot reach into the lab, and must not see a token."""
    proxy = system_proxy(server) if server.scheme == "https" else None
    return proxy if proxy and not _is_private(server.host) else None


def _is_private(host: str) -> bool:
    try:
        found = socket.getaddrinfo(host, None)
    except (OSError, UnicodeError):
        return False  # at some sites, only the proxy can look up outside names
    return not all(ip_address(address[0]).is_global for *_, address in found)


def http_transport(
    server: httpx.URL, proxy: str | None, ca_file: str | os.PathLike[str] | None
) -> httpx.HTTPTransport:
    verify: ssl.SSLContext | bool = server.scheme == "https"  # loading the authorities is slow
    if ca_file:
        try:
            verify = ssl.create_default_context(cafile=os.path.expanduser(ca_file))  # noqa: PTH111
        except OSError as error:
            cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error
            raise ClientError(f"cannot use the CA file {os.fspath(ca_file)}: {cause}") from None
    if not proxy:
        return httpx.HTTPTransport(verify=verify)
    try:
        return httpx.HTTPTransport(verify=verify, proxy=httpx.Proxy(_with_scheme(proxy)))
    except ImportError:
        fault = "needs the package socksio"
    except (ValueError, httpx.InvalidURL):
        fault = "is not an address such as http://proxy.example:3128"
    raise ClientError(
        f"the proxy {shown(proxy)} {fault}. To do without it, add {server.host} to no_proxy "
        "and unset STIMLOOP_PROXY"
    )


def _with_scheme(proxy: str) -> str:
    return proxy if "://" in proxy else f"http://{proxy}"


def shown(proxy: str) -> str:
    """Without its password."""
    return proxy.rpartition("@")[2]


def is_untrusted(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None
