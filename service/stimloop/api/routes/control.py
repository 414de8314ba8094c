"""Operator control. Each route records who did it and why, and replies with the session."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from pydantic import Field, StrictBool

from stimloop.api.access import Clinician, Rig
from stimloop.api.admission import GuardedRoute
from stimloop.api.routes.loop import rig_name
from stimloop.api.service import service
from stimloop.schema import Integer, Model
from stimloop.sessions import control, handout, lab_rules
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import record
from stimloop.sessions.session import Session
from stimloop.sessions.spec import MAX_TRIAL
from stimloop.sessions.views import SessionView
from stimloop.space.limits.spec import ElectrodeRef, Limits
from stimloop.store import holds

router = APIRouter(prefix="/v1/sessions/{id}", tags=["control"], route_class=GuardedRoute)
TrialInPath = Annotated[int, Path(ge=1, le=MAX_TRIAL)]


class Stop(Model):
    reason: ev.Text | None = None


class Resume(Stop):
    seen_sequence: Integer | None = Field(
        None, description="The session's `sequence` as reviewed. A later pause is not lifted."
    )
    false_alarm: StrictBool = Field(
        False, description="The silent recording is sound, so the climb goes on. Needs a `reason`."
    )


class Reasoned(Model):
    reason: ev.Text


class Skip(Reasoned):
    keep: StrictBool = Field(
        False, description="The rig named in `Stimloop-Rig` leaves it pending, for the next rig."
    )


class ElectrodeChange(ElectrodeRef):
    reason: ev.Text


class Tightening(Reasoned):
    limits: Limits


class Note(Model):
    text: ev.Text


@router.post("/pause", response_model=SessionView)
async def pause(id: str, request: Request, actor: Rig, body: Stop | None = None) -> Response:
    """Hand out nothing until a clinician resumes. Answers are still stored."""
    reason = body.reason if body else None
    return await _stop(request, id, lambda s: control.pause(s, reason, actor))


@router.post("/resume", response_model=SessionView)
async def resume(
    id: str, request: Request, actor: Clinician, body: Resume | None = None
) -> Response:
    """Go on, with the same pending trial. It pauses again at once if nothing is allowed."""
    why, shared = body or Resume(), service(request)

    def command(session: Session) -> None:
        if session.ledger.state == "paused":
            lab_rules.refuse_if_held(holds.on(shared.sessions.database, session.spec.subject))
            if shared.limits:
                lab_rules.limits_for(session.spec, shared.limits)
        control.resume(session, why.reason, why.seen_sequence, actor, false_alarm=why.false_alarm)

    return await _run(request, id, command)


@router.post("/finish", response_model=SessionView)
async def finish(id: str, request: Request, actor: Rig, body: Stop | None = None) -> Response:
    """End the session for good. Pending trials are withdrawn; late answers are still stored."""
    reason = body.reason if body else None
    return await _stop(request, id, lambda s: control.finish(s, reason, actor))


@router.post("/disable", response_model=SessionView)
async def disable(id: str, body: ElectrodeChange, request: Request, actor: Clinician) -> Response:
    """Take an electrode out of use, and withdraw the pending trials on it."""
    event = ev.Disabled(**body.model_dump())
    return await _stop(request, id, lambda s: control.switch(s, event, actor))


@router.post("/enable", response_model=SessionView)
async def enable(id: str, body: ElectrodeChange, request: Request, actor: Clinician) -> Response:
    """Put a disabled electrode back in use. A paused session stays paused."""
    event = ev.Enabled(**body.model_dump())
    return await _run(request, id, lambda s: control.switch(s, event, actor))


@router.post("/tighten", response_model=SessionView)
async def tighten(id: str, body: Tightening, request: Request, actor: Clinician) -> Response:
    """Add or tighten limits, and withdraw the pending trials that they forbid."""
    return await _stop(request, id, lambda s: control.tighten(s, body.limits, body.reason, actor))


@router.post("/trials/{trial}/skip", response_model=SessionView)
async def skip(id: str, trial: TrialInPath, body: Skip, request: Request, actor: Rig) -> Response:
    """State that a pending or withdrawn trial was not delivered."""
    if body.keep:
        rig = rig_name(request)
        return await _run(request, id, lambda s: handout.give_back(s, trial, rig))
    return await _run(request, id, lambda s: control.skip(s, trial, body.reason, actor))


@router.post("/trials/{trial}/exclude", response_model=SessionView)
async def exclude(
    id: str, trial: TrialInPath, body: Reasoned, request: Request, actor: Clinician
) -> Response:
    """Make the model forget an answered trial. The history and the charge keep it."""
    return await _run(request, id, lambda s: control.exclude(s, trial, body.reason, actor))


@router.post("/notes", response_model=SessionView)
async def add_note(id: str, body: Note, request: Request, actor: Rig) -> Response:
    """Add a note to the audit trail."""
    return await _run(request, id, lambda s: record(s, ev.Noted(text=body.text), actor))


async def _run(request: Request, id: str, action: Callable[[Session], None]) -> Response:
    await service(request).change(id, action)
    return await service(request).show(id, "rig")


async def _stop(request: Request, id: str, action: Callable[[Session], None]) -> Response:
    await service(request).stop(id, action)
    return await service(request).show(id, "stop")
