"""A session and its trials as people read them."""

import logging
from collections.abc import Iterable
from typing import Literal

from pydantic import Field

from stimloop.errors import StoreUnavailable
from stimloop.schema import Model
from stimloop.sessions import events as ev
from stimloop.sessions.handout import Trial, pending_trials
from stimloop.sessions.log import Entry
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.space.limits.spec import ElectrodeRef, Limits
from stimloop.space.spec import Stimulus

logger = logging.getLogger(__name__)


class SessionSummary(Model):
    id: str
    subject: str
    state: ev.State
    created_at: str
    updated_at: str
    trials: int = Field(description="How many are answered.")
    sequence: int = Field(description="Of the latest event. While it stands, nothing has changed.")


class Charge(Model):
    """All of it counts against `max_total_charge_nc`."""

    delivered_nc: float
    pending_nc: float
    withdrawn_nc: float = Field(description="Of withdrawn trials not yet answered or skipped.")


class SessionView(SessionSummary):
    cause: ev.Cause | None = Field(description="Why it is paused or finished.")
    reason: str | None
    pending: list[Trial] = Field(description="For display. A rig takes its trials from `next`.")
    disabled: list[ElectrodeRef]
    limits: Limits = Field(description="In force now; `spec` has those it was created with.")
    charge: Charge | None = Field(description="Null where the space does not determine charge.")
    spec: SessionSpec


class AnsweredTrial(Trial):
    suggested: Stimulus | None = Field(description="Where another stimulus was delivered.")
    response: float | None = Field(description="The objective: the muscles' weighted sum.")
    responses: dict[str, float] | None
    status: Literal["valid", "invalid", "excluded", "outside_space"] = Field(
        description="The model learns only from valid trials."
    )
    outlier: bool = Field(description="The model takes the response for an artefact.")
    reason: str | None
    charge_nc: float | None
    time: str = Field(description="When the answer arrived.")


def view(session_id: str, session: Session) -> SessionView:
    ledger = session.ledger
    charge = Charge(
        delivered_nc=ledger.delivered_nc,
        pending_nc=ledger.pending_nc,
        withdrawn_nc=ledger.withdrawn_nc,
    )
    return SessionView.model_construct(
        id=session_id,
        subject=session.spec.subject,
        state=ledger.state,
        created_at=session.created_at,
        updated_at=ledger.updated_at,
        trials=ledger.answered,
        sequence=ledger.sequence,
        cause=ledger.cause,
        reason=ledger.reason,
        pending=pending_trials(session),
        disabled=ledger.disabled,
        limits=ledger.limits,
        charge=None if session.checker.charge_nc(session.space.stimulus(0)) is None else charge,
        spec=session.spec,
    )


def answered_trials(session: Session, entries: Iterable[Entry]) -> list[AnsweredTrial]:
    """From the `observed` and `excluded` entries of some trials, in the order of the former."""
    entries, outliers = list(entries), _outliers(session)
    excluded = {e.event.trial: e.event.reason for e in entries if isinstance(e.event, ev.Excluded)}
    muscles, weights, trials = session.spec.muscles, session.spec.weights, []
    for entry in entries:
        if not isinstance(event := entry.event, ev.Observed):
            continue
        values = event.responses
        status: Literal["valid", "invalid", "excluded", "outside_space"] = "valid"
        if event.trial in excluded:
            status = "excluded"
        elif event.invalid:
            status = "invalid"
        elif session.locate(event.stimulus) is None:
            status = "outside_space"
        trials.append(
            AnsweredTrial(
                trial=event.trial,
                stimulus=session.in_order(event.stimulus),
                suggested=event.suggested and session.in_order(event.suggested),
                response=sum(w * v for w, v in zip(weights, values, strict=True))
                if values
                else None,
                responses=dict(zip(muscles, values, strict=True)) if muscles and values else None,
                status=status,
                outlier=event.trial in outliers,
                reason=excluded.get(event.trial, event.reason),
                charge_nc=session.checker.charge_nc(event.stimulus),
                time=entry.time,
            )
        )
    return trials


def _outliers(session: Session) -> set[int]:
    try:
        return set(session.engine.outliers)
    except StoreUnavailable:
        raise
    except Exception:
        logger.exception("the optimizer failed; listing the trials without its outlier flags")
        return set()
