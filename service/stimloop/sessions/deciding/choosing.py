"""The next stimuli: the goal names a target, and the guard and the limits say how near to go."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from stimloop.arrays import Mask
from stimloop.optimizers.choice import Choice
from stimloop.optimizers.engine import Course
from stimloop.sessions.session import Session
from stimloop.space.limits.steps import Exposure
from stimloop.space.stimuli import Allowed, Stimuli
from stimloop.space.working_set import turned_down


class Choosing:
    """For one state of a session. Whatever it gives is within the limits, and open."""

    def __init__(self, session: Session, left_out: Sequence[int]) -> None:
        self._session, self._guard, self._space = session, session.guard, session.space
        self._left_out, self._exposure = left_out, session.ledger.exposure()
        self._pending = [session.space.index(t.stimulus) for t in session.ledger.pending.values()]
        self._waiting = session.space.subset(self._pending) if self._pending else None
        self._steered = session.problem.settings.averaged and not session.goal.needs.whole
        """The published methods, and goals that cover every site, find their own way up."""
        steps, along = session.filter.bounds.step_of, session.goal.needs.along
        dials = [along] if along else [ladder.name for ladder in self._guard.ladders]
        leads = along or self._guard.lowers or self._steered
        self._stepped = [name for name in dials if leads and steps(name) < np.inf]
        """A goal that saw only the next step would never return to a site that it left high up."""

    def choices(self, count: int) -> list[Choice]:
        """Up to `count`."""
        checks = [self._space.subset([number]) for number in self._session.hearing.checks()]
        first = chain(
            self._open(checks), self._despite_caution(checks), self._open(self._errands())
        )
        if (step := next(first, None)) is not None:
            return [Choice(step.number(0))]
        return self._hastened() or self._towards_targets(count)

    def _open(self, targets: Iterable[Stimuli]) -> Iterator[Stimuli]:
        return filter(self._is_new_and_open, map(self._lowered, targets))

    def _despite_caution(self, checks: list[Stimuli]) -> Iterator[Stimuli]:
        """One at a time, since it may break a ceiling."""
        for check in () if self._pending else checks:
            if self._session.as_a_check(check, self._within_limits(check)).any():
                yield check

    def _errands(self) -> Iterator[Stimuli]:
        """What comes before the goal's own choice."""
        session, guard = self._session, self._guard
        survey = self._is_open if not session.created.sources else None
        if self._steered and (scout := guard.scout(survey)) is not None:
            step = self._lowered(scout)
            if not guard.recommendable(step, step.valid).any():
                yield step
        # With several doses there are too few trials to leave the leader's climb for later.
        if self._steered and guard.lowers and len(guard.ladders) > 1:
            for leader in session.engine.recommend(session.recommendable()):
                step = self._lowered(guard.beyond(self._space.subset([leader.number])))
                if step.size and step.number(0) != leader.number:
                    yield step

    def _hastened(self) -> list[Choice]:
        if not (self._steered and self._guard.crawls) or self._pending:
            return []
        targets = self._suggest(lambda s: self._guard.unforbidden(s, self._within_limits(s)), 1)
        return self._moved(targets, self._onward)

    def _towards_targets(self, count: int) -> list[Choice]:
        guard, exposure = self._guard, self._exposure
        if self._stepped:
            exposure = replace(exposure, before=dict.fromkeys(exposure.before, np.inf))
        targets = self._suggest(
            lambda s: guard.targets(s, self._within_limits(s, exposure), self._waiting), count
        )
        if self._steered and guard.climbing and (onward := self._moved(targets, self._onward)):
            return [*onward, *targets[1:]]
        if not (targets and (guard.lowers or self._stepped)):
            return targets
        return self._moved(targets, self._lowered, again=True) or self._suggest(
            self._is_open, count
        )

    def _suggest(self, allowed: Allowed, count: int) -> list[Choice]:
        session, guard = self._session, self._guard
        # Where each stimulus changes what is allowed next, a batch cannot be chosen jointly.
        count = 1 if guard.lowers or session.filter.depends_on_history else count
        held = guard.ladders.positions[1:]
        course = Course(held, guard.unproven, guard.daunting) if guard.lowers else None
        first = session.ledger.issued + 1
        return session.engine.suggest(first, allowed, self._pending, count, course)

    def _moved(
        self, targets: list[Choice], move: Callable[[Stimuli], Stimuli], *, again: bool = False
    ) -> list[Choice]:
        """The first. Unless `again`, only a scored choice, and not onto a pending stimulus."""
        if not targets or not (again or targets[0].among):
            return []
        step = move(self._space.subset([targets[0].index]))
        if again:
            is_open = bool(self._guard.reached(step, self._within_limits(step)).any())
        else:
            is_open = self._is_new_and_open(step)
        return [Choice(step.number(0), targets[0].among, move)] if is_open else []

    def _onward(self, targets: Stimuli) -> Stimuli:
        return self._stepped_down(self._guard.onward(targets))

    def _lowered(self, targets: Stimuli) -> Stimuli:
        return self._stepped_down(self._guard.lowered(targets) if self._guard.lowers else targets)

    def _stepped_down(self, stimuli: Stimuli) -> Stimuli:
        if not self._stepped or (within := self._within_limits(stimuli)).all():
            return stimuli
        found = stimuli.take(within)
        for place in np.flatnonzero(~within)[:, None]:
            found = found.joined(self._step_towards(stimuli.take(place)))
        return found

    def _step_towards(self, target: Stimuli) -> Stimuli:
        """Segments share one step, which may leave room for only one of them to rise."""
        step = turned_down(target, self._within_limits, self._stepped)
        for k, factor in enumerate(self._space.factors):
            if factor.name in self._stepped and len(self._stepped) > 1 and step.size:
                levels = step.levels.copy()
                levels[k] = target.levels[k]
                if not self._within_limits(raised := step.like(levels)).all():
                    raised = turned_down(raised, self._within_limits, [factor.name])
                step = raised if raised.size else step
        return step

    def _within_limits(self, stimuli: Stimuli, exposure: Exposure | None = None) -> Mask:
        allowed = self._session.filter.given(stimuli, exposure or self._exposure)
        if self._left_out and stimuli.size:
            found, allowed = stimuli.find(self._left_out), allowed.copy()
            allowed[found[found >= 0]] = False
        return allowed

    def _is_open(self, stimuli: Stimuli) -> Mask:
        targets = self._guard.targets(stimuli, self._within_limits(stimuli), self._waiting)
        return self._guard.reached(stimuli, targets)

    def _is_new_and_open(self, step: Stimuli) -> bool:
        is_open = (self._is_open(step) & step.complete).any()
        return bool(is_open and step.number(0) not in self._pending)
