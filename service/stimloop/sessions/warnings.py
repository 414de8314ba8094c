"""What an operator should know of a session, though it does not stop it.

It may read the spec, the space and the ledger, and never the model or the log.
"""

from collections.abc import Iterator

from stimloop.optimizers.judgement.dead_channels import symptom
from stimloop.schema import Model
from stimloop.sessions.deciding.alarms import MOST_UNLEARNED
from stimloop.sessions.session import Session
from stimloop.sessions.traces.concerns import trace_warnings
from stimloop.space.limits.cautions import cautions
from stimloop.space.limits.stalls import stalls

_WORRYING_RUN = 3
_RECENT_TRIALS = 20
_FAR_UNDER = 50  # a resting muscle's noise is nearer to the criterion than this


class SessionWarning(Model):
    code: str
    message: str


def warnings(session: Session) -> list[SessionWarning]:
    uncovered = cautions(session.spec.space, session.ledger.limits.along(session.goal.needs.along))
    found = [*_of_the_loop(session), *uncovered, *_of_the_responses(session)]
    found += trace_warnings(session.ledger, session.goal)
    return [SessionWarning(code=code, message=message) for code, message in found]


def _of_the_loop(session: Session) -> Iterator[tuple[str, str]]:
    spec, ledger = session.spec, session.ledger
    if (count := ledger.unlearned) >= _WORRYING_RUN:
        message = f"The last {count} trials could not be learned from; {MOST_UNLEARNED} pause it."
        yield "nothing_learned", message
    if (trial := ledger.answered_in_doubt) and ledger.issued - trial <= _RECENT_TRIALS:
        message = f"Trial {trial} was answered after another rig took over. Are two running?"
        yield "two_rigs", message
    limits, guard = ledger.limits.along(session.goal.needs.along), session.problem.tuning.guard
    for message in stalls(spec.space, limits, ledger.shortfalls, guard.measuring_error):
        yield "delivered_short", message
    found = any(source.session for source in session.created.sources)
    if spec.learn_from_earlier and not found and ledger.answered < _RECENT_TRIALS:
        message = (
            f"No earlier session was found to learn from. If {spec.subject!r} has one, check the "
            "subject's spelling, the factors' names and the layout."
        )
        yield "no_earlier_sessions", message


def _of_the_responses(session: Session) -> Iterator[tuple[str, str]]:
    criteria, silence = session.goal.needs.criteria, session.ledger.silence
    if silence:
        yield "dead_channel", silence
    for k, latest in enumerate(zip(*session.ledger.recent, strict=True)):
        name = session.goal.responses[k].name or "The response"
        if latest[-1] is None and session.spec.muscles:
            message = f"{name} was not measured in the last trial, so no limit can watch it."
            yield "unmeasured", message
        fault = symptom(session.problem, k, latest)
        if fault and not (silence or "").startswith(f"{name} "):
            message = (
                f"{name} {fault}. Check for a muted amplifier, a dead channel or a loose lead, "
                "and exclude any trials that it spoiled."
            )
            yield "dead_channel", message
        # In another unit, or as yes and no, they never reach it and the hunt goes on climbing.
        criterion, largest = (criteria and criteria[k]) or 0, max(r or 0 for r in latest)
        raised = session.problem.weights[k] > 0
        if raised and len(latest) >= _WORRYING_RUN and 0 < largest <= criterion / _FAR_UNDER:
            message = (
                f"{name} has been at most {largest:g}, and the criterion is {criterion:g}. "
                "Check that both are in one unit; for yes or no, leave the criterion out."
            )
            yield "far_under_criterion", message
