"""What broke a ceiling in the sessions that a new one learns from."""

from collections.abc import Iterable, Iterator

from stimloop.optimizers.guard.guard import Guard
from stimloop.optimizers.guard.loads import Loads
from stimloop.sessions import events as ev
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.space.grid import Space
from stimloop.space.limits.settings import CURRENTS_UA
from stimloop.space.limits.spec import Limits
from stimloop.space.spec import Stimulus


def earlier_breaches(
    spec: SessionSpec, limits: Limits, earlier: Iterable[tuple[str, Session]]
) -> list[ev.EarlierBreach]:
    """Those that rule out something in the new space, in its names and units."""
    names = [*(factor.name for factor in spec.space.factors), *spec.space.fixed]
    found = [
        breach.model_copy(update={"stimulus": _in_terms_of(names, breach.stimulus)})
        for session_id, session in earlier
        for breach in _breaches(session_id, session, _judged_by(spec, limits, session))
    ]
    if not found:
        return []
    guard = Guard(Space(spec.space), spec.guarded(limits), spec.muscles or [])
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


def _in_terms_of(names: list[str], stimulus: Stimulus) -> Stimulus:
    currents_ua = [
        abs(value) * unit
        for name, unit in CURRENTS_UA.items()
        if isinstance(value := stimulus.get(name), int | float)
    ]
    wanted = [name for name in CURRENTS_UA if name in names and currents_ua]
    return {name: max(currents_ua) / CURRENTS_UA[name] for name in wanted} | stimulus
