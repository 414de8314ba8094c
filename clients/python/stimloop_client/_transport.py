"""HTTP with time-outs, and retries where a repeat is harmless."""

import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import httpx

from stimloop_client import _network
from stimloop_client._errors import ApiError, ClientError, Finished, Paused, Unavailable
from stimloop_client._types import Json

_TRY_AGAIN = (429, 502, 503, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)
_TRUST_ADVICE = (
    "If the lab signed the server's certificate, name its CA file with ca_file or STIMLOOP_CA_FILE"
)
_NAME_ADVICE = "Use the name or address that the certificate was issued for"
_FIRST_CONTACT_S = 3.0
"""A server that has never answered is more likely a wrong address than a restart."""


class Transport:
    def __init__(
        self,
        url: str,
        token: str | None,
        timeout_s: float,
        retry_for_s: float,
        ca_file: str | os.PathLike[str] | None,
        proxy: str | None,
    ) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise ClientError(f"{url!r} is not a server's address, such as http://127.0.0.1:8000")
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise ClientError("the token holds characters that no token has; copy it again")
        self._proxy = proxy or _network.default_proxy(address)
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=timeout_s,
            transport=_network.http_transport(address, self._proxy, ca_file),
            trust_env=False,
        )
        self._timeout_s = timeout_s
        self._retry_for_s = retry_for_s
        self._has_answered = False

    def close(self) -> None:
        self._http.close()

    def request(
        self,
        method: str,
        path: str,
        body: Mapping[str, Any] | bytes | None = None,
        *,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        repeatable: bool = True,
        slow: bool = False,
    ) -> httpx.Response:
        headers = dict(headers or {})
        if isinstance(body, Mapping):
            headers["Content-Type"] = "application/json"
            body = json.dumps(dict(body), default=_plain).encode()
        started, pause_s = time.monotonic(), 0.05
        while True:
            patience_s = self._retry_for_s
            try:
                response = self._http.request(
                    method,
                    path,
                    content=body,
                    params={k: v for k, v in query.items() if v is not None} if query else None,
                    headers=headers,
                    timeout=httpx.Timeout(self._timeout_s, read=max(600, self._timeout_s))
                    if slow
                    else httpx.USE_CLIENT_DEFAULT,
                )
            except httpx.TransportError as error:
                cause, sent = str(error) or type(error).__name__, not isinstance(error, _NEVER_SENT)
                if _network.is_untrusted(error):
                    advice = _NAME_ADVICE if "not valid for" in cause else _TRUST_ADVICE
                    raise self._unavailable(f"{cause.rstrip('.')}. {advice}") from None
                if self._may_want_https(error):
                    cause = f"{cause.rstrip('.')}. If it has a certificate, use https://"
                if not (sent or self._has_answered):
                    patience_s = min(patience_s, _FIRST_CONTACT_S)
            else:
                self._has_answered = True
                if response.is_success:
                    return response
                refusal = _refusal(response, self._proxy)
                if response.status_code not in _TRY_AGAIN:
                    raise refusal
                cause, sent = str(refusal), True
            if (sent and not repeatable) or time.monotonic() - started + pause_s > patience_s:
                raise self._unavailable(cause)
            time.sleep(pause_s)
            pause_s = min(2 * pause_s, 1.0)

    def try_post(self, path: str, body: Json, headers: Mapping[str, str], timeout_s: float) -> None:
        """One attempt, whose outcome does not matter to the caller."""
        if not self._http.is_closed:
            with suppress(httpx.HTTPError):
                self._http.post(path, json=body, headers=headers, timeout=timeout_s)

    def _may_want_https(self, error: httpx.TransportError) -> bool:
        """A server with a certificate hangs up on plain HTTP."""
        hung_up = isinstance(error, (httpx.RemoteProtocolError, httpx.ReadError))
        return hung_up and self._http.base_url.scheme == "http" and not self._has_answered

    def _unavailable(self, cause: str) -> Unavailable:
        server = self._http.base_url.copy_with(username=None, password=None)
        if self._proxy:
            way = f"cannot be reached through the proxy {_network.shown(self._proxy)}"
            return Unavailable(f"the stimloop server at {server} {way}: {cause}")
        if not self._has_answered and _network.system_proxy(server):
            cause += ". The web proxy was not used; if it must be, name it in STIMLOOP_PROXY"
        return Unavailable(f"the stimloop server at {server} is unavailable: {cause}")

    def json(self, method: str, path: str, body: Any = None, **options: Any) -> Json:
        response = self.request(method, path, body, **options)
        try:
            reply: Json = response.json()
        except ValueError:
            raise ClientError(
                f"{response.url.host} did not answer like a stimloop server"
            ) from None
        return reply

    def pages(self, path: str, **query: Any) -> Iterator[Json]:
        """Every page of a list, following `next_cursor`."""
        while True:
            page = self.json("GET", path, query=query)
            yield page
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]


def _plain(value: Any) -> Any:
    """NumPy's scalars and arrays, without importing NumPy."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{type(value).__name__} cannot be sent as JSON")


def _refusal(response: httpx.Response, proxy: str | None) -> ApiError:
    try:
        problem = response.json()
        code, detail = problem["code"], problem["detail"]
    except (ValueError, KeyError, TypeError):
        sender = f"the proxy {_network.shown(proxy)}" if proxy else "a proxy or another program"
        status = f"HTTP {response.status_code} {response.reason_phrase}"
        code, detail = "unknown", f"{status}, not in stimloop's form: it may be from {sender}"
    kind = {"paused": Paused, "finished": Finished}.get(code, ApiError)
    return kind(response.status_code, code, detail)
