"""The answers that alarm or pause a session."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from stimloop.sessions import events as ev
from stimloop.sessions.ledger import SPOILED_AMONG, Ledger
from stimloop.sessions.session import Session
from stimloop.space.limits.settings import numeric_settings
from stimloop.space.spec import Stimulus

MOST_UNLEARNED = 10
"""Stimuli in a row that a subject is given for nothing."""


def alarm_for(session: Session, event: ev.Event) -> ev.Paused | None:
    """The pause that an observation calls for. Ask before applying it."""
    if not isinstance(event, ev.Observed):
        return None
    found = _wrongly_delivered(session, event) if event.suggested else []
    cause: ev.PauseCause = "limit_broken" if found else "max_response"
    limit = session.ledger.limits.max_response
    if limit is not None and (worst := above(event.responses or (), limit)) is not None:
        size = " in size" if worst < limit else ""
        found.append(f"a response of {worst:g} is above max_response ({limit:g}){size}")
    if not found:
        return None
    return ev.Paused(cause=cause, reason=f"trial {event.trial}: {'; '.join(found)}")


def above(responses: Iterable[float | None], limit: float) -> float | None:
    """The worst response past the limit. Past a positive one, a reversed lead changes nothing."""
    size = abs if limit > 0 else float
    return max((r for r in responses if r is not None and size(r) > limit), key=size, default=None)


def _wrongly_delivered(session: Session, event: ev.Observed) -> list[str]:
    ledger = session.ledger
    others = (p.dose for n, p in ledger.pending.items() if n != event.trial)
    exposure = replace(ledger.steps.exposure(ledger.delivered_nc, others), after={})
    found = session.checker.breaches(
        event.stimulus, ledger.limits, ledger.disabled, exposure, event.suggested
    )
    return [*found, *_reversed(session, event.stimulus)]


def _reversed(session: Session, delivered: Stimulus) -> Iterator[str]:
    """Parts of the dose that came with a sign which the protocol never gives them."""
    space, limits = session.spec.space, session.ledger.limits.along(session.goal.needs.along)
    varied = {factor.name: factor for factor in space.factors}
    for name in numeric_settings(space):
        value, dose = delivered.get(name), space.meaning(name).role != "other"
        if not (isinstance(value, int | float) and (dose or name in limits.intensities)):
            continue
        levels = varied[name].levels if name in varied else [space.fixed[name]]
        signed = value < 0 or (value > 0 and any(levels))  # a zero may be measured a little above
        if signed and not any(float(level) * value > 0 for level in levels):
            sign = "negative" if value < 0 else "positive"
            yield f"{name} was delivered as {value:g}, and none that is {sign} was asked for"


def of_silence(session: Session, *, may_pause: bool) -> Iterator[ev.Event]:
    """What follows from a response falling silent, or coming back. Apply each before the next."""
    ledger, alarm = session.ledger, session.hearing.alarm
    if alarm != ledger.silence:
        yield ev.Silenced(reason=alarm) if alarm else ev.Heard()
    too_long = ledger.answered - ledger.silent_from >= MOST_UNLEARNED
    if may_pause and ledger.state == "active" and too_long and alarm:
        yield ev.Paused(cause="nothing_learned", reason=alarm)


def nothing_learned(ledger: Ledger) -> ev.Paused | None:
    # Where only stronger stimuli clip, weaker ones in between break any run of lost trials.
    if (count := len(ledger.spoiled)) >= MOST_UNLEARNED:
        reason = (
            f"{count} of the last {min(SPOILED_AMONG, ledger.answered)} trials lost a response to "
            "a faulty trace; see the session's warnings, and check the amplifier and the leads"
        )
        return ev.Paused(cause="nothing_learned", reason=reason)
    if (count := ledger.unlearned) < MOST_UNLEARNED:
        return None
    reason = (
        f"{count} trials in a row could not be learned from: they were invalid, lacked a muscle "
        "or were delivered outside the space; check the rig"
    )
    return ev.Paused(cause="nothing_learned", reason=reason)
