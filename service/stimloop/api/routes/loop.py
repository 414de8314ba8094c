"""The rig's routes."""

import re
import time
from dataclasses import replace
from functools import partial
from typing import cast

from fastapi import APIRouter, Request, Response
from pydantic import Field
from starlette.requests import ClientDisconnect

from stimloop import clock
from stimloop.api import metrics
from stimloop.api.access import Rig
from stimloop.api.admission import GuardedRoute, LargeRoute
from stimloop.api.service import reply, service
from stimloop.errors import InvalidInput
from stimloop.schema import Model
from stimloop.sessions import answers
from stimloop.sessions.events import BatchSize
from stimloop.sessions.handout import Ask, Handout, Trial, hand_out
from stimloop.sessions.session import Session

router = APIRouter(prefix="/v1/sessions/{id}", tags=["loop"], route_class=GuardedRoute)

_RIG_HEADER = "Stimloop-Rig"
_RIG_NAME = "[A-Za-z0-9_-]{1,64}"
_NAMES_ITS_RIG = {
    "parameters": [
        {
            "name": _RIG_HEADER,
            "in": "header",
            "required": False,
            "schema": {"type": "string", "pattern": f"^{_RIG_NAME}$"},
            "description": "A name that is new each time the rig's program starts. A trial that "
            "was handed to another name counts as delivered, and is not handed out again.",
        }
    ]
}


class Acknowledgement(Model):
    trial: int
    next: Trial | None = Field(description="Null if the session has paused or finished.")


class BatchRequest(Model):
    size: BatchSize


class Batch(Model):
    items: list[Trial]
    min_interval_ms: float | None = Field(description="Within a batch, the rig must keep it.")


@router.get("/next", response_model=Trial, openapi_extra=_NAMES_ITS_RIG)
async def next_trial(id: str, request: Request, actor: Rig) -> Response:
    """The trial to deliver: the same until it is answered, skipped or withdrawn.

    409 when the session is paused or finished. The reply waits for `min_interval_ms`.
    """
    return reply((await _ask(request, id, Ask(rig_name(request), actor))).trials[0])


async def observe(id: str, body: answers.Observation, request: Request, actor: Rig) -> Response:
    """Answer a trial. The reply comes once the answer is on disk, and has the next trial.

    It is safe to send the same body again. Another body for the same trial gets 409.
    """
    started = time.perf_counter()
    ask = Ask(rig_name(request), actor)

    def command(session: Session) -> tuple[bool, Handout | None]:
        if body.want_next:
            _require_stoppable(request, session)
        new = answers.observe(session, body, actor)
        return new, hand_out(session, ask) if body.want_next else None

    new, handout = await service(request).change(id, command)
    if new:
        metrics.step_seconds.observe(time.perf_counter() - started)
    following = None
    if handout:
        handout = await _when_due(request, id, ask, handout)
        following = handout.trials[0] if handout.trials else None
        service(request).anticipate(id)
    return reply({"trial": body.trial, "next": following}, 201 if new else 200)


router.add_api_route(
    "/observations",
    observe,
    methods=["POST"],
    status_code=201,
    response_model=Acknowledgement,
    responses={200: {"model": Acknowledgement, "description": "It was stored already."}},
    openapi_extra=_NAMES_ITS_RIG,
    route_class_override=LargeRoute,
)
observation_route = cast(GuardedRoute, router.routes[-1])


@router.post("/batch", response_model=Batch, openapi_extra=_NAMES_ITS_RIG)
async def batch(id: str, body: BatchRequest, request: Request, actor: Rig) -> Response:
    """Bring the pending trials up to `size`, and list them all. Safe to send again.

    They may be delivered and answered in any order. Limits and budgets can make it shorter.
    """
    ask = Ask(rig_name(request), actor, body.size)
    handout = await _ask(request, id, ask)
    return reply(Batch(items=handout.trials, min_interval_ms=handout.interval[1]))


def rig_name(request: Request) -> str | None:
    name = request.headers.get(_RIG_HEADER)
    if name is not None and not re.fullmatch(_RIG_NAME, name):
        raise InvalidInput(f"{_RIG_HEADER}: takes 1 to 64 letters, digits, hyphens and underscores")
    return name


async def _ask(request: Request, id: str, ask: Ask) -> Handout:
    """Trials, or else the reason why the session has none."""
    shared = service(request)

    def command(session: Session) -> Handout:
        shared.sessions.contacts.note(id, session.ledger.answered_at)
        return _hand_out(request, ask, session)

    handout = await _when_due(request, id, ask, await shared.change(id, command))
    if handout.refusal:
        raise handout.refusal
    return handout


async def _when_due(request: Request, id: str, ask: Ask, handout: Handout) -> Handout:
    """Sit out the minimum interval, then look again: an operator may have stepped in."""
    while handout.wait_s > 0:
        await clock.sleep_at_least(handout.wait_s)
        if await request.is_disconnected():
            raise ClientDisconnect  # or a rig that has crashed would take the trial
        waited = replace(ask, waited_for=handout.interval)
        handout = await service(request).change(id, partial(_hand_out, request, waited))
    return handout


def _hand_out(request: Request, ask: Ask, session: Session) -> Handout:
    _require_stoppable(request, session)
    return hand_out(session, ask)


def _require_stoppable(request: Request, session: Session) -> None:
    """No trial goes out while neither a pause nor its answer could be stored."""
    if session.ledger.state == "active":
        service(request).sessions.database.require_writable()
