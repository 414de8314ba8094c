"""What broke a ceiling, and what kept it, in the sessions that a new one learns from."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

from stimloop.optimizers.guard.guard import Guard
from stimloop.optimizers.guard.loads import Loads
from stimloop.sessions import events as ev
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.watchers import new_guard
from stimloop.space.grid import Space
from stimloop.space.limits.spec import Limits
from stimloop.space.spec import SpaceSpec, Stimulus
from stimloop.tuning import Guarding


def inherited(
    spec: SessionSpec, limits: Limits, earlier: Mapping[str, Session], tuning: Guarding
) -> tuple[list[ev.EarlierBreach], list[Stimulus]]:
    """The breaches that rule out something in the new space, and what the subject has cleared.

    Both are in the new space's names and units.
    """
    breaches, cleared = [], list[Stimulus]()
    for session_id, session in earlier.items():
        convert = partial(_in_terms_of, spec.space, session.spec.space)
        for breach in _breaches(session_id, session, _judged_by(spec, limits, session)):
            breaches.append(breach.model_copy(update={"stimulus": convert(breach.stimulus)}))
        if session.spec.subject == spec.subject:
            cleared += map(convert, _cleared(session, limits))
    if not (breaches or cleared):
        return [], []
    guard = Guard(
        Space(spec.space), limits.along(spec.goal().needs.along), tuning, spec.muscles or []
    )
    return [each for each in breaches if guard.rule_out(each.stimulus)], guard.strongest(cleared)


def _judged_by(spec: SessionSpec, limits: Limits, earlier: Session) -> Limits:
    """The earlier session's ceilings, but on the same subject today's, where it has one."""
    own = earlier.ledger.limits
    if earlier.spec.subject != spec.subject:
        return own
    muscles = earlier.spec.muscles or []
    ceilings = {c.muscle: c for c in (*own.ceilings, *limits.ceilings) if c.muscle in muscles}
    comparable = limits.max_response is not None and set(muscles) <= set(spec.muscles or [])
    max_response = limits.max_response if comparable else own.max_response
    return own.model_copy(update={"ceilings": [*ceilings.values()], "max_response": max_response})


def _breaches(session_id: str, session: Session, limits: Limits) -> Iterator[ev.EarlierBreach]:
    yield from session.created.breaches
    loads = Loads(limits, session.spec.muscles or [])
    if not loads.any:
        return
    deliveries = new_guard(session.created, limits, session.goal, session.problem).deliveries
    for event in session.standing_answers(limits):
        if event.responses and (reason := loads.judge(event.responses).breach):
            blamed = deliveries.blamed(event.stimulus, event.suggested)
            stimulus = session.spec.space.fixed | blamed
            yield ev.EarlierBreach(
                session=session_id, trial=event.trial, stimulus=stimulus, reason=reason
            )


def _cleared(session: Session, limits: Limits) -> Iterator[Stimulus]:
    """By today's ceilings, so only if it measured them all."""
    muscles = session.spec.muscles or []
    if not limits.on_responses or any(c.muscle not in muscles for c in limits.ceilings):
        return
    own = session.created.limits
    if (own.ceilings, own.max_response) == (limits.ceilings, limits.max_response):
        yield from session.created.cleared
    loads, unheard = Loads(limits, muscles), session.hearing.unheard
    for event in session.standing_answers(limits):
        silent = any(first <= event.trial <= last for first, last in unheard)
        if event.responses and not (event.invalid or silent):
            load, breach = loads.judge(event.responses)
            if not (breach or math.isnan(load)):
                yield session.spec.space.fixed | event.stimulus


def _in_terms_of(space: SpaceSpec, earlier: SpaceSpec, given: Stimulus) -> Stimulus:
    """A number that cannot be converted is left out, and so rules out all levels or clears none."""
    settings, stimulus = space.meanings, Stimulus()
    for name, value in given.items():
        unit = space.meaning(name).unit
        if earlier.meaning(name).unit in (None, unit) or (name in settings and unit is None):
            stimulus[name] = value
    # What it inherited may be under known names that it does not use itself.
    earlier = earlier.model_copy(update={"fixed": given})
    for name, its in settings.items():
        if its.counted and (size := earlier.size(given, its.quantity)) is not None:
            stimulus.setdefault(name, size / its.scale)
    return stimulus
