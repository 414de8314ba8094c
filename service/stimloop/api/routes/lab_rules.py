"""The lab's own rules: holds on subjects, and the limits of this server."""

import asyncio
from functools import partial

from fastapi import APIRouter, Request, Response

from stimloop.api.access import Clinician, Viewer
from stimloop.api.admission import GuardedRoute
from stimloop.api.service import reply, service
from stimloop.errors import Conflict
from stimloop.schema import Model, Name
from stimloop.sessions.events import Text
from stimloop.sessions.lab_rules import Hold, pause_for
from stimloop.space.limits.spec import Limits
from stimloop.store import holds

router = APIRouter(prefix="/v1", tags=["control"], route_class=GuardedRoute)


class HoldChange(Model):
    subject: Name
    reason: Text


class Holds(Model):
    items: list[Hold]


class PlacedHold(Hold):
    sessions: list[str]
    """The subject's unfinished sessions, which are now paused."""


@router.post("/holds", response_model=PlacedHold)
async def place_hold(body: HoldChange, request: Request, actor: Clinician) -> Response:
    """Pause the subject's sessions, and refuse to create or resume any. Safe to send again."""
    shared = service(request)
    database = shared.sessions.database

    def place() -> tuple[Hold, list[str]]:
        hold = holds.place(database, body.subject, body.reason, actor)
        return hold, holds.unfinished_sessions(database, body.subject)

    hold, ids = await shared.run(place, lane="stop")
    stops = (shared.stop(id, partial(pause_for, hold=hold)) for id in ids)
    for outcome in await asyncio.gather(*stops, return_exceptions=True):
        # A session whose log is damaged hands out nothing as it is.
        if isinstance(outcome, BaseException) and not isinstance(outcome, Conflict):
            raise outcome
    return reply(PlacedHold(**hold.model_dump(), sessions=ids))


@router.post("/holds/release", response_model=Holds)
async def release_hold(body: HoldChange, request: Request, actor: Clinician) -> Response:
    """Lift the subject's hold, and list those that remain. Its sessions stay paused."""
    database = service(request).sessions.database

    def release() -> Holds:
        holds.release(database, body.subject, body.reason, actor)
        return Holds(items=holds.read(database))

    return reply(await service(request).run(release))


@router.get("/holds", response_model=Holds)
async def list_holds(request: Request, _actor: Viewer, released: bool = False) -> Response:
    """The holds in force, oldest first. With `released`, also those that were lifted."""
    database = service(request).sessions.database
    found = await service(request).run(lambda: holds.read(database, released=released))
    return reply(Holds(items=found))


@router.get("/limits", response_model=Limits)
async def server_limits(request: Request, _actor: Viewer) -> Response:
    """What this server imposes on every session."""
    return reply(service(request).limits or Limits())
