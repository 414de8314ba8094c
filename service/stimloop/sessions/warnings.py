"""What an operator should know of a session, though it does not stop it."""

from collections.abc import Callable, Iterable, Iterator

from stimloop.optimizers.judgement.dead_channels import symptom
from stimloop.schema import Model
from stimloop.sessions.deciding.alarms import MOST_UNLEARNED
from stimloop.sessions.session import Session
from stimloop.space.limits.cautions import cautions

_WORRYING_RUN = 3
_RECENT_TRIALS = 20
_FAR_UNDER = 50  # a resting muscle's noise is nearer to the criterion than this


class SessionWarning(Model):
    code: str
    message: str


def _unlearned(session: Session) -> Iterator[SessionWarning]:
    if (count := session.ledger.unlearned) >= _WORRYING_RUN:
        message = f"The last {count} trials could not be learned from; {MOST_UNLEARNED} pause it."
        yield SessionWarning(code="nothing_learned", message=message)


def _unmeasured(session: Session) -> Iterator[SessionWarning]:
    latest = session.ledger.recent[-1] if session.ledger.recent else []
    for muscle, response in zip(session.spec.muscles or (), latest, strict=False):
        if response is None:
            message = f"{muscle} was not measured in the last trial, so no limit can watch it."
            yield SessionWarning(code="unmeasured", message=message)


def _two_rigs(session: Session) -> Iterator[SessionWarning]:
    trial = session.ledger.answered_in_doubt
    if trial and session.ledger.issued - trial <= _RECENT_TRIALS:
        message = f"Trial {trial} was answered after another rig took over. Are two running?"
        yield SessionWarning(code="two_rigs", message=message)


def _uncovered(session: Session) -> Iterator[SessionWarning]:
    for code, message in cautions(session.spec.space, session.spec.guarded(session.ledger.limits)):
        yield SessionWarning(code=code, message=message)


def _channels(session: Session) -> Iterator[tuple[int, str, tuple[float | None, ...]]]:
    """Each response's place, its name and its latest values."""
    for k, values in enumerate(zip(*session.ledger.recent, strict=True)):
        yield k, session.goal.responses[k].name or "The response", values


def _dead_channels(session: Session) -> Iterator[SessionWarning]:
    for k, muscle, responses in _channels(session):
        if fault := symptom(session.problem, k, responses):
            message = (
                f"{muscle} {fault}. Check for a muted amplifier, a dead channel or a loose lead, "
                "and exclude any trials that it spoiled."
            )
            yield SessionWarning(code="dead_channel", message=message)


def _criterion_out_of_reach(session: Session) -> Iterator[SessionWarning]:
    """In another unit, or as yes and no, responses never reach it and the hunt goes on climbing."""
    for k, muscle, responses in _channels(session) if session.goal.needs.criteria else ():
        criterion, largest = session.goal.needs.criteria[k] or 0, max(r or 0 for r in responses)
        if len(responses) >= _WORRYING_RUN and 0 < largest <= criterion / _FAR_UNDER:
            message = (
                f"{muscle} has been at most {largest:g}, and the criterion is {criterion:g}. "
                "Check that both are in one unit; for yes or no, leave the criterion out."
            )
            yield SessionWarning(code="far_under_criterion", message=message)


def _nothing_earlier(session: Session) -> Iterator[SessionWarning]:
    spec, found = session.spec, any(source.session for source in session.created.sources)
    if spec.learn_from_earlier and not found and session.ledger.answered < _RECENT_TRIALS:
        message = (
            f"No earlier session was found to learn from. If {spec.subject!r} has one, check the "
            "subject's spelling, the factors' names and the layout."
        )
        yield SessionWarning(code="no_earlier_sessions", message=message)


SOURCES: list[Callable[[Session], Iterable[SessionWarning]]] = [
    _unlearned,
    _unmeasured,
    _two_rigs,
    _uncovered,
    _dead_channels,
    _nothing_earlier,
    _criterion_out_of_reach,
]
"""Each may read the spec, the space and the ledger, and never the model or the log."""


def warnings(session: Session) -> list[SessionWarning]:
    return [warning for source in SOURCES for warning in source(session)]
