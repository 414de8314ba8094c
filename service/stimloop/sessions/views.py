"""A session and its trials as people read them."""

import logging
from collections.abc import Callable, Iterable
from typing import Literal

from pydantic import Field, computed_field

from stimloop.errors import StoreUnavailable
from stimloop.optimizers.goals.register import GOALS
from stimloop.optimizers.guard.loads import Loads
from stimloop.optimizers.judgement.judge import Verdict
from stimloop.schema import Model, optional
from stimloop.sessions import events as ev
from stimloop.sessions.description import Described, described
from stimloop.sessions.handout import Trial, pending_trials
from stimloop.sessions.lab_rules import Hold
from stimloop.sessions.log import Entry
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.traces.usable import usable
from stimloop.sessions.traces.views import CheckedTrace, checked_traces
from stimloop.sessions.warnings import SessionWarning, warnings
from stimloop.space.limits.spec import ElectrodeRef, Limits
from stimloop.space.spec import Stimulus

logger = logging.getLogger(__name__)


class SessionSummary(Model):
    id: str
    subject: str
    title: str | None
    number: int | None = Field(description="Among the subject's sessions, by time of creation.")
    date: str | None = Field(description="The day that it took place, if its spec says.")
    imported: bool
    goal: str = Field(description="The key of the objective.")
    state: ev.State
    created_at: str
    updated_at: str
    trials: int = Field(description="How many are answered.")
    sequence: int = Field(description="Of the latest event. While it stands, no result changes.")

    @computed_field  # type: ignore[prop-decorator]
    @property
    def goal_title(self) -> str:
        return GOALS[self.goal].title


class Charge(Model):
    """All of it counts against `max_total_charge_nc`."""

    delivered_nc: float
    pending_nc: float
    withdrawn_nc: float = Field(description="Of withdrawn trials not yet answered or skipped.")


class SessionView(Described, SessionSummary):
    cause: ev.Cause | None = Field(description="Why it is paused or finished.")
    reason: str | None
    pending: list[Trial] = Field(description="For display. A rig takes its trials from `next`.")
    disabled: list[ElectrodeRef]
    limits: Limits = Field(description="In force now; `spec` has those it was created with.")
    charge: Charge | None = Field(description="Null where the space does not determine charge.")
    rig_heard_at: str | None = Field(description="A rig's last answer or request, to about 2 s.")
    hold: Hold | None = Field(description="On the subject.")
    warnings: list[SessionWarning]
    spec: SessionSpec


Status = Literal["valid", "invalid", "excluded", "outside_space", "partial"]


class AnsweredTrial(Trial):
    suggested: Stimulus | None = Field(description="Where another stimulus was delivered.")
    response: float | None = Field(description="The objective: the muscles' weighted sum.")
    responses: dict[str, float | None] | None
    status: Status = Field(description="The model learns only from valid trials.")
    breach: str | None = Field(description="How a response is past a ceiling now in force.")
    doubtful: bool = Field(description="No rig has answered it, but one may have delivered it.")
    judgement: Verdict | None = Field(description="Of a valid trial. Only `believed` is learned.")
    outlier: bool = Field(description="The judgement is `artefact`.")
    reason: str | None
    charge_nc: float | None
    dose: dict[str, float] = Field(description="As limits count it, on the contact that got most.")
    time: str = Field(description="When the answer arrived.")
    emg: list[CheckedTrace] | None = optional("For each response that came as a trace.")


def view(
    session_id: str,
    session: Session,
    *,
    number: int | None = None,
    imported: bool = False,
    asked_at: str | None = None,
    hold: Hold | None = None,
) -> SessionView:
    """From the ledger alone, and from what the store knows beside the log."""
    ledger = session.ledger
    heard_at = max(ledger.answered_at or "", asked_at or "")
    charge = Charge(
        delivered_nc=ledger.delivered_nc,
        pending_nc=ledger.pending_nc,
        withdrawn_nc=ledger.withdrawn_nc,
    )
    return SessionView.model_construct(
        id=session_id,
        subject=session.spec.subject,
        title=session.spec.title,
        date=session.spec.date,
        imported=imported,
        number=number,
        goal=session.goal.key,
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
        rig_heard_at=heard_at if heard_at and not imported else None,
        hold=hold,
        warnings=warnings(session),
        spec=session.spec,
        **described(session.spec.space, ledger.limits, session.goal.aim),
    )


def answered_trials(session: Session, entries: Iterable[Entry]) -> list[AnsweredTrial]:
    """From the `observed` and `excluded` entries of some trials, in the order of the former."""
    entries, judged = list(entries), _verdicts(session)
    excluded = {e.event.trial: e.event.reason for e in entries if isinstance(e.event, ev.Excluded)}
    muscles, weights, trials = session.spec.muscles, session.goal.weights, []
    loads = Loads(session.ledger.limits, muscles or [])
    # A doubtful trial's real answer replaces it.
    answers = {
        e.event.trial: (e.event, e.time) for e in entries if isinstance(e.event, ev.Observed)
    }
    for stored, time in answers.values():
        event = usable(stored, session.ledger.limits, muscles)
        values = event.responses
        response = _objective(weights, values) if values else None
        status: Status = "valid"
        if event.trial in excluded:
            status = "excluded"
        elif event.invalid:
            status = "invalid"
        elif (place := session.place(event.stimulus)) is None:
            status = "outside_space"
        elif not session.as_valid(event, place):
            status = "partial"
        verdict = judged(event.trial) if status == "valid" else None
        if verdict and values and session.hearing.heard(event.trial, values) != values:
            verdict = "muted"
        trials.append(
            AnsweredTrial(
                trial=event.trial,
                stimulus=session.in_order(event.stimulus),
                suggested=event.suggested and session.in_order(event.suggested),
                response=response,
                responses=dict(zip(muscles, values, strict=True)) if muscles and values else None,
                status=status,
                breach=loads.judge(values).breach if values else None,
                doubtful=event.doubtful,
                judgement=verdict,
                outlier=verdict == "artefact",
                reason=excluded.get(event.trial, event.reason),
                charge_nc=session.checker.charge_nc(event.stimulus),
                dose=session.checker.bounded(event.stimulus),
                time=time,
                emg=checked_traces(session, stored),
            )
        )
    return trials


def _objective(weights: Iterable[float], responses: list[float | None]) -> float | None:
    terms = [(weight, value) for weight, value in zip(weights, responses, strict=True) if weight]
    if any(value is None for _, value in terms):
        return None
    return sum(weight * (value or 0.0) for weight, value in terms)


def _verdicts(session: Session) -> Callable[[int], Verdict | None]:
    try:
        return session.engine.judge.verdict
    except StoreUnavailable:
        raise
    except Exception:
        logger.exception("the optimizer failed; listing the trials without their judgement")
        return lambda _: None
