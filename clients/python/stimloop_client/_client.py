import os
import re
import uuid
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from stimloop_client._custody import Custody
from stimloop_client._errors import ApiError, ClientError
from stimloop_client._session import Session, session_path
from stimloop_client._transport import Transport
from stimloop_client._types import Json

_MOST_NAMED = 5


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
        self._custodies: dict[tuple[str, str | None], Custody] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        for custody in list(self._custodies.values()):
            custody.give_back()
        self._transport.close()

    def create_session(self, spec: Mapping[str, Any]) -> Session:
        """One session, however often the request has to be sent."""
        return self._create("/v1/sessions", spec, {"Idempotency-Key": str(uuid.uuid4())})

    def session(self, session_id: str, *, rig: str | None = None) -> Session:
        """An existing session, such as one to go on with after the rig restarted.

        Each client is a rig of its own, and never gets a trial that was handed to another. Two
        clients in one program can be one rig: give both the same `rig`, new for each run.
        """
        key = (session_id, rig)
        if key not in self._custodies:
            self._custodies.setdefault(key, Custody(self._transport, session_path(session_id), rig))
        return Session(self._transport, session_id, self._custodies[key])

    def find_session(self, start: str, *, rig: str | None = None) -> Session:
        """As `session`, by any start of its id that no other session shares."""
        start = start.strip().lower()
        found = []
        if re.fullmatch("[0-9a-f]{1,32}", start):
            query = {"id": start, "limit": _MOST_NAMED}
            found = self._transport.json("GET", "/v1/sessions", query=query)["items"]
        if not found:
            raise ApiError(404, "not_found", f"there is no session {start[:64]!r}")
        if len(found) > 1:
            named = ", ".join(f"{session['id']} ({session['subject']})" for session in found)
            raise ClientError(f"several sessions begin with {start!r}, such as {named}; type more")
        return self.session(found[0]["id"], rig=rig)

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

    def hold(self, subject: str, reason: str) -> Json:
        """Pause a subject's sessions, and let none be created or resumed until `release`."""
        return self._transport.json("POST", "/v1/holds", {"subject": subject, "reason": reason})

    def release(self, subject: str, reason: str) -> None:
        body = {"subject": subject, "reason": reason}
        self._transport.json("POST", "/v1/holds/release", body, repeatable=False)

    def holds(self) -> list[Json]:
        return list(self._transport.json("GET", "/v1/holds")["items"])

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
