"""What the service did about each event. Reasons are left out: replay does not compare them."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from stimloop.errors import InvalidInput
from stimloop.optimizers.base import Problem
from stimloop.optimizers.choice import Choice
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import Decision
from stimloop.sessions.replay.v1.allowed import Filter
from stimloop.sessions.replay.v1.check import Checker, Exposure
from stimloop.sessions.replay.v1.engine import Engine
from stimloop.sessions.replay.v1.ledger import Ledger
from stimloop.sessions.session import Session
from stimloop.space.spec import Stimulus


class Rules:
    def __init__(self, session: Session) -> None:
        self._created, self._spec, self._space = session.created, session.spec, session.space
        self._checker = Checker(self._spec.space)
        self._ledger = Ledger(self._spec.limits)
        self._filter = Filter(self._space, self._spec.limits)
        self._trials: dict[int, tuple[int, list[float]]] = {}
        self._built: Engine | None = None

    def apply(self, event: ev.Event) -> None:
        ledger = self._ledger
        ledger.apply(event, self._spec.space, self._checker)
        if isinstance(event, ev.Observed) and event.responses and not event.invalid:
            with suppress(InvalidInput):  # a stimulus outside the space taught nothing
                self._trials[event.trial] = self._space.index(event.stimulus), _numbers(event)
            if self._built and event.trial in self._trials:
                self._built.observe(*self._trials[event.trial])
        if isinstance(event, ev.Disabled | ev.Enabled | ev.Tightened):
            self._filter = Filter(self._space, ledger.limits, ledger.disabled)
        if isinstance(event, ev.Excluded):
            self._trials.pop(event.trial, None)
        if isinstance(event, ev.Excluded | ev.Tightened):
            self._built = None

    @property
    def _engine(self) -> Engine:
        if self._built is None:
            spec, muscles = self._spec, self._spec.muscles or []
            problem = Problem(
                self._space,
                spec.optimizer,
                spec.seed,
                spec.weights,
                stop_probability=spec.stop_probability,
            )
            ceilings = {
                muscles.index(c.muscle): c.max_response for c in self._ledger.limits.ceilings
            }
            self._built = Engine(problem, self._created.start, ceilings)
            for trial in self._trials.values():
                self._built.observe(*trial)
        return self._built

    def allows(self, stimulus: Stimulus) -> bool:
        return not self._breaks(stimulus, self._ledger.exposure())

    def _breaks(self, stimulus: Stimulus, exposure: Exposure) -> bool:
        ledger = self._ledger
        return bool(self._checker.breaches(stimulus, ledger.limits, ledger.disabled, exposure))

    def due_after(self, event: ev.Event) -> Iterator[Decision]:
        return self._consequences(event, self._alarm(event)) if self._created.live else iter(())

    def _alarm(self, event: ev.Event) -> ev.Paused | None:
        if not isinstance(event, ev.Observed):
            return None
        ledger = self._ledger
        others = [p.amplitude_ua for n, p in ledger.pending.items() if n != event.trial]
        exposure = Exposure(ledger.delivered_nc, min([*ledger.latest_ua.values(), *others]))
        if event.suggested and self._breaks(event.stimulus, exposure):
            return ev.Paused(cause="limit_broken")
        limit = ledger.limits.max_response
        if limit is not None and any(response > limit for response in _numbers(event)):
            return ev.Paused(cause="max_response")
        return None

    def _consequences(self, event: ev.Event, alarm: ev.Paused | None) -> Iterator[Decision]:
        if alarm and self._ledger.state != "finished":
            yield Decision(alarm)
        for trial in self._withdrawals(event):
            yield Decision(ev.Withdrawn(trial=trial, reason=""))
        if self._ledger.state == "active":
            yield from self._fill(event.size if isinstance(event, ev.BatchRequested) else 1)

    def _withdrawals(self, event: ev.Event) -> Iterator[int]:
        ledger, total = self._ledger, self._ledger.exposure()
        yield from [
            number
            for number, trial in ledger.pending.items()
            if ledger.state == "finished"
            or self._breaks(
                trial.stimulus, Exposure(total.charge_nc - trial.charge_nc, total.before_ua)
            )
        ]
        while ledger.pending and self._room() < 0:
            yield max(ledger.pending)
        informative = isinstance(event, ev.Observed | ev.Excluded | ev.Tightened)
        if informative and ledger.pending and ledger.limits.ceilings:
            within = self._engine.ceilings.narrow(np.ones(self._space.size, dtype=bool))
            pending = ledger.pending.items()
            yield from [n for n, trial in pending if not within[self._space.index(trial.stimulus)]]

    def _room(self) -> float:
        ledger = self._ledger
        return (self._spec.max_trials or math.inf) - ledger.answered - len(ledger.pending)

    def _fill(self, size: int) -> Iterator[Decision]:
        ledger = self._ledger
        if not ledger.pending and (cause := self._finish_cause()):
            yield Decision(ev.Finished(cause=cause))
            return
        while (count := int(min(size - len(ledger.pending), self._room()))) > 0:
            if not (choices := self._choose(1 if self._filter.depends_on_history else count)):
                break
            for choice in choices:
                trial, stimulus = ledger.issued + 1, self._space.stimulus(choice.index)
                if not self.allows(stimulus):
                    yield Decision(ev.Paused(cause="fault"))
                    return
                event = ev.Suggested(trial=trial, stimulus=stimulus, optimizer_version=1)
                yield Decision(event, choice)
                if ledger.pending[trial].stimulus != stimulus:
                    break  # the recording took the other side of a tie
        if not ledger.pending:
            yield Decision(self._dead_end())

    def _choose(self, count: int) -> list[Choice]:
        ledger, space = self._ledger, self._space
        pending = [space.index(trial.stimulus) for trial in ledger.pending.values()]
        avoided = [space.index(stimulus) for stimulus in ledger.avoided]
        for left_out in (avoided, avoided[-1:], []) if avoided else ([],):
            mask = self._filter.given(ledger.exposure()).copy()
            mask[left_out] = False
            if mask.any() and (
                found := self._engine.suggest(ledger.issued + 1, count, mask, pending)
            ):
                return found
        return []

    def _finish_cause(self) -> ev.FinishCause | None:
        if self._room() <= 0:
            return "max_trials"
        if threshold := self._spec.stop_probability:
            allowed = self._filter.given(Exposure(-math.inf, self._ledger.highest_ua))
            if self._engine.confidence(allowed) >= threshold:
                return "stop_probability"
        return None

    def _dead_end(self) -> ev.Paused | ev.Finished:
        before_ua, given = self._ledger.exposure().before_ua, self._filter.given
        only_the_budget = (
            given(Exposure(-math.inf, before_ua)).any()
            and not given(Exposure(self._ledger.delivered_nc, before_ua)).any()
        )
        if only_the_budget:
            return ev.Finished(cause="charge_budget")
        return ev.Paused(cause="nothing_allowed")


def _numbers(event: ev.Observed) -> list[float]:
    """This version stored no answer with a muscle missing."""
    return [response for response in event.responses or () if response is not None]
