import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from stimloop_client._session import Session
from stimloop_client._transport import Transport
from stimloop_client._types import Json


class Client:
    """A connection to a stimloop server.

    `token` defaults to the environment's `STIMLOOP_TOKEN`. One attempt waits up to `timeout_s`.
    While the server or its database is down, a request is sent again for up to `retry_for_s`.

    `ca_file` (or `STIMLOOP_CA_FILE`) is the PEM certificate of the authority that signed the
    server's. The system's web proxy is used only for https to a public address; `proxy` (or
    `STIMLOOP_PROXY`) names one to use in any case.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        token: str | None = None,
        timeout_s: float = 30.0,
        retry_for_s: float = 120.0,
        ca_file: str | os.PathLike[str] | None = None,
        proxy: str | None = None,
    ) -> None:
        token = os.environ.get("STIMLOOP_TOKEN") if token is None else token
        ca_file = os.environ.get("STIMLOOP_CA_FILE") if ca_file is None else ca_file
        proxy = os.environ.get("STIMLOOP_PROXY") if proxy is None else proxy
        self._transport = Transport(url, token, timeout_s, retry_for_s, ca_file, proxy)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def create_session(self, spec: Mapping[str, Any]) -> Session:
        """One session, however often the request has to be sent."""
        return self._create("/v1/sessions", spec, {"Idempotency-Key": str(uuid.uuid4())})

    def session(self, session_id: str) -> Session:
        """An existing session, such as one to go on with after the rig restarted."""
        return Session(self._transport, session_id)

    def sessions(
        self,
        *,
        subject: str | None = None,
        state: str | None = None,
        since: str | None = None,
        before: str | None = None,
    ) -> Iterator[Json]:
        """Summaries, newest first. `since` and `before` are ISO 8601 dates or times."""
        query = {"subject": subject, "state": state, "since": since, "before": before}
        for page in self._transport.pages("/v1/sessions", **query):
            yield from page["items"]

    def import_recording(self, recording: bytes) -> Session:
        return self._create(
            "/v1/imports/recording", recording, {"Content-Type": "application/x-ndjson"}
        )

    def import_trials(
        self, spec: Mapping[str, Any], trials: Sequence[Mapping[str, Any]]
    ) -> Session:
        """A finished session from trials, each with `stimulus` and `response` or `responses`."""
        return self._create("/v1/imports/trials", {"spec": spec, "trials": list(trials)}, {})

    def _create(
        self, path: str, body: Mapping[str, Any] | bytes, headers: Mapping[str, str]
    ) -> Session:
        return self.session(
            self._transport.json("POST", path, body, headers=headers, slow=True)["id"]
        )
