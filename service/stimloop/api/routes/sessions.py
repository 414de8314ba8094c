"""Creating, importing, finding and inspecting sessions."""

import hashlib
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response

from stimloop.api import bodies, metrics
from stimloop.api.access import Clinician, Rig, Viewer
from stimloop.api.admission import ImportRoute, LargeRoute
from stimloop.api.service import reply, service
from stimloop.errors import Conflict, NotFound
from stimloop.sessions import lab_rules, recording
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.starting import creation, imports
from stimloop.sessions.views import SessionSummary, SessionView
from stimloop.store import holds, listing

router = APIRouter(prefix="/v1", tags=["sessions"], route_class=LargeRoute)
import_router = APIRouter(prefix="/v1/imports", tags=["sessions"], route_class=ImportRoute)

MAX_RECORDING_LINES = 2_000_000

IdempotencyKey = Annotated[
    str | None,
    Header(max_length=200, description="Any unique text. A repeat makes no second session."),
]
_CREATES: dict[str, Any] = {
    "status_code": 201,
    "response_model": SessionView,
    "responses": {200: {"model": SessionView, "description": "It was created already."}},
}


@router.post("/sessions", **_CREATES)
async def create_session(
    spec: SessionSpec, request: Request, actor: Rig, idempotency_key: IdempotencyKey = None
) -> Response:
    """Create a session. Any learning from earlier ones happens now, and can take seconds."""
    shared = service(request)

    def latest(subject: str | None) -> list[SessionSummary]:
        query = listing.SessionQuery.model_validate({"subject": subject, "limit": 1000})
        return listing.find(shared.sessions.database, query).items

    def build() -> Session:
        lab_rules.refuse_if_held(holds.on(shared.sessions.database, spec.subject))
        return creation.create(
            spec, shared.sessions.copy, actor, server_limits=shared.limits, listing=latest
        )

    return await _add(request, f"key {idempotency_key}" if idempotency_key else None, build, spec)


@import_router.post("/trials", **_CREATES)
async def import_trials(past: imports.PastSession, request: Request, actor: Clinician) -> Response:
    """Make a finished session from trials that were delivered already. All or nothing.

    The same content always gives the same session.
    """
    sessions = service(request).sessions
    content = await service(request).run(past.model_dump_json)
    return await _add(
        request, f"trials {content}", lambda: imports.from_trials(past, sessions.copy, actor)
    )


@import_router.post(
    "/recording",
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {
                "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
                recording.MEDIA_TYPE: {"schema": {"type": "string"}},
            },
        }
    },
    **_CREATES,
)
async def import_recording(request: Request, actor: Clinician) -> Response:
    """Make a finished session from a recording, with its audit trail. All or nothing.

    The same recording always gives the same session.
    """
    data = await request.body()
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_RECORDING_LINES:
        raise bodies.too_large(f"has more than {MAX_RECORDING_LINES:,} lines")
    read = await service(request).run(lambda: recording.read(data))
    imports.require_unaltered(read)
    return await _add(
        request, f"recording {read.entries[-1].hash}", lambda: imports.from_recording(read, actor)
    )


@router.get("/sessions", response_model=listing.SessionPage)
async def list_sessions(
    query: Annotated[listing.SessionQuery, Query()], request: Request, _actor: Viewer
) -> Response:
    """Sessions, newest first."""
    database = service(request).sessions.database
    return reply(await service(request).run(lambda: listing.find(database, query)))


@router.get("/sessions/{id}", response_model=SessionView)
async def get_session(id: str, request: Request, _actor: Viewer) -> Response:
    """A session's state. To follow it, poll this and read the rest when `sequence` changes."""
    return await service(request).show(id)


async def _add(
    request: Request, key: str | None, build: Callable[[], Session], spec: SessionSpec | None = None
) -> Response:
    """The id follows from the key, so a repeat finds its session on any server."""
    sessions = service(request).sessions
    id = hashlib.sha256(key.encode()).hexdigest()[:24] if key else secrets.token_hex(12)

    def work() -> Response:
        shown, status = None, 200
        with suppress(NotFound):
            shown = service(request).view(id)
        if shown is None:
            session = build()
            status, entries = 201, [*session.unsaved]
            if not sessions.add(id, session):
                return work()
            if spec is not None:
                metrics.count(entries)
            shown = service(request).view(id)
        if shown.hold and shown.state == "active":  # it was placed while the session was built
            sessions.stop(id, partial(lab_rules.pause_for, hold=shown.hold))
            shown = service(request).view(id)
        if spec is not None and shown.spec != spec:
            raise Conflict("key_reused", "this Idempotency-Key created a different session")
        response = reply(shown, status)
        response.headers["Location"] = f"/v1/sessions/{id}"
        return response

    return await service(request).run(work, id)
