"""The rig's routes."""

import asyncio
import time

from fastapi import APIRouter, Request, Response
from pydantic import Field, ValidationError

from stimloop.api import metrics
from stimloop.api.access import Rig, identity
from stimloop.api.admission import GuardedRoute, Handler, LargeRoute
from stimloop.api.service import reply, service
from stimloop.schema import Model
from stimloop.sessions import answers, control
from stimloop.sessions.events import BatchSize
from stimloop.sessions.handout import Handout, Trial, hand_out
from stimloop.sessions.session import Session

router = APIRouter(prefix="/v1/sessions/{id}", tags=["loop"], route_class=GuardedRoute)


class Acknowledgement(Model):
    trial: int
    next: Trial | None = Field(description="Null if the session has paused or finished.")


class BatchRequest(Model):
    size: BatchSize


class Batch(Model):
    items: list[Trial]
    min_interval_ms: float | None = Field(description="Within a batch, the rig must keep it.")


@router.get("/next", response_model=Trial)
async def next_trial(id: str, request: Request, _actor: Rig) -> Response:
    """The trial to deliver: the same until it is answered, skipped or withdrawn.

    409 when the session is paused or finished. The reply waits for `min_interval_ms`.
    """
    handout = await service(request).change(id, _hand_out_or_refuse)
    return reply((await _when_due(request, id, handout, must_be_active=True)).trials[0])


async def observe(id: str, body: answers.Observation, request: Request, actor: Rig) -> Response:
    """Answer a trial. The reply comes once the answer is on disk, and has the next trial.

    It is safe to send the same body again. Another body for the same trial gets 409.
    """
    started = time.perf_counter()
    new, handout = await service(request).change(
        id, lambda session: (answers.observe(session, body, actor), hand_out(session))
    )
    if new:
        metrics.step_seconds.observe(time.perf_counter() - started)
    following = None
    if body.want_next:
        handout = await _when_due(request, id, handout, must_be_active=False)
        following = handout.trials[0] if handout.trials else None
    return reply({"trial": body.trial, "next": following}, 201 if new else 200)


class _DirectRoute(LargeRoute):
    """Takes a well-formed observation straight to `observe`, and leaves the rest to FastAPI.

    FastAPI's general way of filling in parameters costs as much as the optimizer's step.
    """

    def admitted_handler(self) -> Handler:
        general = super().admitted_handler()

        async def handle(request: Request) -> Response:
            if request.headers.get("content-type") != "application/json":
                return await general(request)
            try:
                body = answers.Observation.model_validate_json(await request.body())
            except ValidationError:
                return await general(request)
            return await observe(request.path_params["id"], body, request, identity(request).name)

        return handle


router.add_api_route(
    "/observations",
    observe,
    methods=["POST"],
    status_code=201,
    response_model=Acknowledgement,
    responses={200: {"model": Acknowledgement, "description": "It was stored already."}},
    route_class_override=_DirectRoute,
)


@router.post("/batch", response_model=Batch)
async def batch(id: str, body: BatchRequest, request: Request, actor: Rig) -> Response:
    """Bring the pending trials up to `size`, and list them all. Safe to send again.

    They may be delivered and answered in any order. Limits and budgets can make it shorter.
    """

    def command(session: Session) -> Handout:
        control.request_batch(session, body.size, actor)
        return hand_out(session)

    handout = await service(request).change(id, command)
    if not handout.trials:
        handout = await service(request).change(id, _hand_out_or_refuse)
    handout = await _when_due(request, id, handout, must_be_active=True)
    return reply(Batch(items=handout.trials, min_interval_ms=handout.min_interval_ms))


def _hand_out_or_refuse(session: Session) -> Handout:
    control.require_active(session)
    return hand_out(session)


async def _when_due(request: Request, id: str, handout: Handout, must_be_active: bool) -> Handout:
    """Sit out the minimum interval, then look again: an operator may have stepped in."""
    waited_for = None
    while (wait_s := handout.wait_s()) > 0:
        interval = (handout.stimulated_at, handout.min_interval_ms)
        if interval == waited_for:
            break  # it has passed here, though the clock that stamped its start is ahead
        waited_for = interval
        await asyncio.sleep(wait_s + 0.001)  # timers round to the millisecond
        look = _hand_out_or_refuse if must_be_active else hand_out
        handout = await service(request).change(id, look)
    return handout
