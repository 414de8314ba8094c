"""What broke a ceiling in the sessions that a new one learns from."""

from collections.abc import Iterable, Iterator

from stimloop.optimizers.guard.guard import Guard
from stimloop.optimizers.guard.loads import Loads
from stimloop.sessions import events as ev
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.space.grid import Space
from stimloop.space.limits.spec import Limits
from stimloop.space.spec import SpaceSpec, Stimulus
from stimloop.tuning import Guarding


def earlier_breaches(
    spec: SessionSpec, limits: Limits, earlier: Iterable[tuple[str, Session]], tuning: Guarding
) -> list[ev.EarlierBreach]:
    """Those that rule out something in the new space, in its names and units."""
    found = [
        _in_terms_of(spec.space, session.spec.space, breach)
        for session_id, session in earlier
        for breach in _breaches(session_id, session, _judged_by(spec, limits, session))
    ]
    if not found:
        return []
    guard = Guard(
        Space(spec.space), limits.along(spec.goal().needs.along), tuning, spec.muscles or []
    )
    return [breach for breach in found if guard.rule_out(breach.stimulus)]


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
    for event in session.standing_answers() if loads.any else ():
        if event.responses and (reason := loads.judge(event.responses).breach):
            stimulus = session.spec.space.fixed | event.stimulus
            yield ev.EarlierBreach(
                session=session_id, trial=event.trial, stimulus=stimulus, reason=reason
            )


def _in_terms_of(
    space: SpaceSpec, earlier: SpaceSpec, breach: ev.EarlierBreach
) -> ev.EarlierBreach:
    """A number that cannot be converted is left out, so that it rules out every level."""
    settings, stimulus = space.meanings, Stimulus()
    for name, value in breach.stimulus.items():
        unit = space.meaning(name).unit
        if earlier.meaning(name).unit in (None, unit) or (name in settings and unit is None):
            stimulus[name] = value
    # What it inherited may be under known names that it does not use itself.
    earlier = earlier.model_copy(update={"fixed": breach.stimulus})
    for name, its in settings.items():
        if its.counted and (size := earlier.size(breach.stimulus, its.quantity)) is not None:
            stimulus.setdefault(name, size / its.scale)
    return breach.model_copy(update={"stimulus": stimulus})
