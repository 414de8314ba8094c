"""The guard's part in a session's decisions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from stimloop.arrays import Mask
from stimloop.optimizers.choice import REPLAY_TIE, Choice
from stimloop.optimizers.engine import Course
from stimloop.optimizers.guard.loads import Loads
from stimloop.sessions import events as ev
from stimloop.sessions.session import Session
from stimloop.space.limits.steps import Exposure
from stimloop.space.stimuli import Allowed, Stimuli
from stimloop.space.working_set import turned_down


def choose(session: Session, count: int, left_out: Sequence[int]) -> list[Choice]:
    """Up to `count` next stimuli: the goal's choice, as far as the limits and the guard let it."""
    ledger, guard, space = session.ledger, session.guard, session.space
    pending = [space.index(trial.stimulus) for trial in ledger.pending.values()]
    waiting, exposure = space.subset(pending) if pending else None, ledger.exposure()

    def within_limits(stimuli: Stimuli, exposure: Exposure = exposure) -> Mask:
        allowed = session.filter.given(stimuli, exposure)
        if left_out:
            found, allowed = stimuli.find(left_out), allowed.copy()
            allowed[found[found >= 0]] = False
        return allowed

    # A goal that saw only the next step would never return to a site that it left high up.
    dial = session.goal.needs.along or (guard.ladders[0].name if guard.lowers else None)
    stepped = dial and session.filter.depends_on_history
    ahead = (
        replace(exposure, before=dict.fromkeys(exposure.before, np.inf)) if stepped else exposure
    )

    def lowered(stimuli: Stimuli) -> Stimuli:
        stimuli = guard.lowered(stimuli) if guard.lowers else stimuli
        if not (dial and stepped) or (within := within_limits(stimuli)).all():
            return stimuli
        return stimuli.take(within).joined(
            turned_down(stimuli.take(~within), within_limits, [dial])
        )

    def is_open(stimuli: Stimuli) -> Mask:
        return guard.reached(stimuli, guard.targets(stimuli, within_limits(stimuli), waiting))

    def suggest(allowed: Allowed, count: int = count) -> list[Choice]:
        # Where each stimulus changes what is allowed next, a batch cannot be chosen jointly.
        alone = guard.lowers or session.filter.depends_on_history
        course = (
            Course(guard.ladders.positions[1:], guard.unproven, guard.daunting)
            if guard.lowers
            else None
        )
        first = ledger.issued + 1
        return session.engine.suggest(first, allowed, pending, 1 if alone else count, course)

    for number in session.hearing.checks():
        step = lowered(space.subset([number]))
        if is_open(step).any() and step.number(0) not in pending:
            return [Choice(step.number(0))]
    averaged = session.problem.settings.averaged
    if averaged and (scout := guard.scout(is_open, survey=not session.created.sources)) is not None:
        step = lowered(scout)
        if (is_open(step) & step.complete & ~guard.recommendable(step, step.valid)).any():
            return [Choice(step.number(0))]
    if averaged and guard.crawls and not (pending or session.goal.needs.whole):
        for target in suggest(lambda each: guard.unforbidden(each, within_limits(each)), 1):
            if is_open(step := guard.lowered(space.subset([target.index]))).any():
                return [_moved(target, step.number(0), guard.lowered)]
    choices = suggest(lambda each: guard.targets(each, within_limits(each, ahead), waiting))
    if not ((guard.lowers or stepped) and choices):
        return choices
    step = lowered(space.subset([choices[0].index]))
    if guard.reached(step, within_limits(step)).any():
        return [_moved(choices[0], step.number(0), lowered)]
    return suggest(is_open)


def _moved(target: Choice, index: int, move: Callable[[Stimuli], Stimuli]) -> Choice:
    """With the target's rivals moved too, so that replay knows a tie for one."""
    if target.among is None:
        return Choice(index)
    candidates, scores = target.among
    close = scores >= scores.max() - REPLAY_TIE
    if close.sum() == 1:
        return Choice(index)
    return Choice(index, (move(candidates.take(close)), scores[close]))


def breach(session: Session, event: ev.Event) -> ev.Breached | None:
    if not (isinstance(event, ev.Observed) and event.responses):
        return None
    reason = Loads(session.ledger.limits, session.spec.muscles or []).judge(event.responses).breach
    return ev.Breached(trial=event.trial, reason=reason) if reason else None


def withdrawals(session: Session) -> Iterator[ev.Withdrawn]:
    """Of the pending trials that the guard would no longer give."""
    pending, space = dict(session.ledger.pending), session.space
    if not pending:
        return
    stimuli = space.subset([space.index(trial.stimulus) for trial in pending.values()])
    reached = session.guard.reached(stimuli, stimuli.valid)
    unforbidden = session.guard.unforbidden(stimuli, stimuli.valid)
    for trial, given, hopeful in zip(pending, reached, unforbidden, strict=True):
        if not given:
            reason = "the climb has not reached it" if hopeful else "likely to break a ceiling"
            yield ev.Withdrawn(trial=trial, reason=reason)


def way_on(session: Session) -> str:
    """Why the guard leaves nothing, and what a clinician can do."""
    if not session.guard.breached:
        return (
            "the limits leave none of the intensities that the climb has reached; "
            "enable an electrode, or create a session with `climb: false`"
        )
    earlier = ", or create a session without learn_from" if session.created.breaches else ""
    return (
        "breaches have ruled out every stimulus that the limits allow; if one was an artefact, "
        f"exclude that trial and resume. Otherwise enable an electrode{earlier}"
    )
