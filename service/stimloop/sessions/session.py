"""A session in memory: a cache of its log, which can always be built again from it."""

import copy
import logging
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from stimloop.arrays import Mask
from stimloop.errors import InvalidInput
from stimloop.interruption import checkpoint
from stimloop.optimizers.engine import Engine
from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.guard.guard import Guard
from stimloop.optimizers.guard.loads import Loads
from stimloop.optimizers.judgement.hearing import Hearing
from stimloop.optimizers.judgement.trials import Trial
from stimloop.optimizers.outlook import Bounds
from stimloop.resumable import Snapshot
from stimloop.sessions import events as ev
from stimloop.sessions.ledger import Ledger
from stimloop.sessions.log import SERVICE, Entry, Log
from stimloop.sessions.torch_loading import is_fitted, load_torch
from stimloop.sessions.traces.concerns import trace_caveat
from stimloop.sessions.traces.usable import is_spoiled, usable
from stimloop.sessions.visits import Visits
from stimloop.sessions.watchers import new_guard, new_hearing
from stimloop.space.grid import Place, Space
from stimloop.space.limits.allowed import Filter
from stimloop.space.limits.check import Checker
from stimloop.space.limits.spec import Limits
from stimloop.space.limits.steps import Exposure
from stimloop.space.spec import Stimulus
from stimloop.space.stimuli import Allowed, Stimuli
from stimloop.surrogates.problem import Problem
from stimloop.tuning import VERSION, Tuning

_LEDGER = TypeAdapter(Ledger)
_LEDGER_VERSION = 11
logger = logging.getLogger(__name__)


def snapshot_version() -> str:
    """A snapshot of any other version is ignored."""
    return f"{_LEDGER_VERSION}.{VERSION}"


class Handover(NamedTuple):
    """A change in which rig holds a pending trial."""

    before: str | None
    after: str | None


class Session:
    """Not thread-safe. The model is built only when needed, so pausing never waits for it."""

    def __init__(self, first: Entry, log: Log, tuning: Tuning = Tuning()) -> None:
        assert isinstance(first.event, ev.Created)
        self.created, self.created_at = first.event, first.time
        self.spec = first.event.spec
        self.log, self.tuning = log, tuning
        self.space = Space(self.spec.space)
        self.checker = Checker(self.spec.space)
        self.ledger = Ledger(first.event.limits)
        self.goal, self.problem = self._asked()
        self.visits = Visits()
        self.unsaved: list[Entry] = []
        """Appended here and not yet in `log`."""
        self.saved_hash = ""
        """Of the entry that the unsaved ones follow."""
        self.handovers: dict[int, Handover] = {}
        """By trial, and not yet stored."""
        self.snapshot_digest: str | None = None
        """Of a stored snapshot, for the next entry to vouch for."""
        self.is_outline = False
        self.under_server_limits = False
        self._filter: Filter | None = None
        self._passed_up_to = 0
        """Pending trials up to this one keep the fixed limits, so a batch is not checked anew."""
        self._guard: Guard | None = None
        self._unheard: tuple[list[int], list[tuple[int, int]]] = [], []
        """Which trials were judged muted, and which had fallen silent, when the guard was built."""
        self._hearing: Hearing | None = None
        self._lost: list[tuple[int, int, int]] = []
        """The readings of a dead channel that the model was built without."""
        self._engine: Engine | None = None
        self._engine_snapshot: Snapshot | None = None
        self._backlog: list[Trial] = []
        self.apply(first)

    def append(self, event: ev.Event, actor: str) -> None:
        if self.ledger.version < VERSION and not isinstance(event, ev.Upgraded):
            self.append(ev.Upgraded(optimizer_version=VERSION), SERVICE)
        if not self.unsaved:
            self.saved_hash = self.ledger.hash
        digest, self.snapshot_digest = self.snapshot_digest, None
        entry = Entry.seal(self.ledger.sequence + 1, self.ledger.hash, actor, event, digest)
        self.apply(entry)
        self.unsaved.append(entry)

    def apply(self, entry: Entry) -> None:
        self.ledger.apply(entry, self.spec.space, self.checker)
        event = entry.event
        if isinstance(event, ev.Observed):
            event = usable(event, self.ledger.limits, self.spec.muscles)
            self._observe(event)
        if isinstance(event, ev.Disabled | ev.Enabled | ev.Tightened):
            self._filter, self._hearing, self._passed_up_to = None, None, 0
        if isinstance(event, ev.Excluded | ev.Tightened):
            self._guard = self._hearing = None
        if self._hearing:
            self._tell(self._hearing, event)
        if self._guard and isinstance(event, ev.Observed):
            self._show(self._guard, event)
        elif self._guard and isinstance(event, ev.Idled):
            self._guard.restart(self.ledger.issued)
        if isinstance(event, ev.Excluded):
            self.drop_model()
        if isinstance(event, ev.Tightened):
            before = self.goal.needs
            self.goal, self.problem = self._asked()
            if self.goal.needs != before or self.ledger.traces:  # limits decide what is `usable`
                self.drop_model()

    def _asked(self) -> tuple[Goal, Problem]:
        """A ceiling can narrow the question, whether the protocol or a clinician set it."""
        goal = self.spec.goal(self.ledger.limits)
        judging = self.tuning.judging if self.created.live else self.tuning.judging_imports
        return goal, self.spec.problem(self.space, goal, replace(self.tuning, judging=judging))

    def _observe(self, event: ev.Observed) -> None:
        place = self.place(event.stimulus)
        valid, index = self.as_valid(event, place), None if place is None else place.number
        as_suggested = not event.suggested or self.locate(event.suggested) == index
        learned = valid is not None and not self._leaves_a_ceiling_unwatched(event.responses or ())
        self.ledger.count_learning(event, learned=learned, as_suggested=as_suggested)
        if is_spoiled(event, self.goal, self.ledger.limits):
            self.ledger.count_spoiled()
        if index is not None and not (event.doubtful or self.is_outline):
            self.visits[index] += 1
        if valid and self.has_model:
            self._backlog.append(valid)

    def caveat(self) -> str | None:
        silent = self.hearing.caveat(lambda: self.engine.responded(self.not_ruled_out))
        return trace_caveat(self.ledger, self.goal) or silent

    def _tell(self, hearing: Hearing, event: ev.Event) -> None:
        if isinstance(event, ev.Observed):
            self._listen(hearing, event)
        elif isinstance(event, ev.Suggested):
            hearing.issued = event.trial
        elif isinstance(event, ev.Resumed) and event.false_alarm:
            hearing.overrule(event.false_alarm)

    def _listen(self, hearing: Hearing, event: ev.Observed) -> None:
        if not (hearing.listens and event.responses) or event.invalid:
            return
        if (number := self.locate(event.stimulus)) is not None:
            _, breach = Loads(self.ledger.limits, self.spec.muscles or []).judge(event.responses)
            allowed = bool(self.filter.fixed(self.space.subset([number]))[0])
            given = event.trial, number, event.responses
            hearing.add(*given, breach=bool(breach), allowed=allowed)

    def _show(self, guard: Guard, event: ev.Observed, *, heard: bool = True) -> None:
        given = event.trial, event.stimulus, event.responses, event.suggested
        if any(first <= event.trial <= last for first, last in self._unheard[1]):
            # With all that was cleared void, the response could else never be asked for again.
            number = self.locate(event.stimulus) if guard.contradicted else None
            heard &= number is not None and self.hearing.leads_back(event.trial, number)
        guard.observe(*given, valid=not event.invalid, heard=heard)

    def _leaves_a_ceiling_unwatched(self, responses: Sequence[float | None]) -> bool:
        muscles = self.spec.muscles or []
        return None in responses and any(
            responses[muscles.index(ceiling.muscle)] is None
            for ceiling in self.ledger.limits.ceilings
        )

    def as_valid(self, event: ev.Observed, place: Place | None) -> Trial | None:
        """A muscle may be missing if the objective can do without it."""
        if event.invalid or place is None or not event.responses:
            return None
        if None in event.responses:
            weighed = zip(event.responses, self.goal.weights, strict=True)
            missing = [response is None for response, weight in weighed if weight]
            if self.goal.needs.edges:  # a side effect alone still takes a ramp on, or ends it
                missing = [response is None for response in event.responses]
            if all(missing) if self.goal.needs.along else any(missing):
                return None
        trial = Trial.of(event.trial, place, event.responses)
        return trial._replace(asked=self.locate(event.suggested)) if event.suggested else trial

    def unsaved_trials(self) -> set[int]:
        """Those whose suggestion is not stored yet, and so can be in no rig's hands."""
        return {e.event.trial for e in self.unsaved if isinstance(e.event, ev.Suggested)}

    def locate(self, stimulus: Stimulus) -> int | None:
        """The number of the nearest stimulus of the space."""
        return None if (place := self.place(stimulus)) is None else place.number

    def place(self, stimulus: Stimulus) -> Place | None:
        """None for a stimulus that was delivered outside the space."""
        try:
            return self.space.place(stimulus)
        except InvalidInput:
            return None

    def in_order(self, stimulus: Stimulus) -> Stimulus:
        """With the factors as the space lists them. The log has them sorted."""
        return {factor.name: stimulus.get(factor.name) for factor in self.space.factors} | stimulus

    def history(self, trial: int) -> dict[str, ev.Event]:
        """What has happened to a trial, by event type."""
        entries = [e for e in self.log.trial(trial) if e.sequence <= self.ledger.sequence]
        return {entry.event.type: entry.event for entry in entries}

    @property
    def filter(self) -> Filter:
        if self._filter is None:
            self._filter = Filter(self.spec.space, self.ledger.limits, self.ledger.disabled)
        return self._filter

    @property
    def hearing(self) -> Hearing:
        """Up to date. Like the guard and the model, it is built from the log only when needed."""
        if self._hearing is None:
            hearing = self._new_hearing()
            for event in self._standing(None, "suggested", "resumed") if hearing.listens else ():
                self._tell(hearing, event)
            self._hearing = hearing
        return self._hearing

    def _new_hearing(self) -> Hearing:
        return new_hearing(self.created, self.ledger.limits, self.goal, self.problem)

    @property
    def guard(self) -> Guard:
        silence = self.engine.judge.silence if self.ledger.limits.on_responses else None
        if (unheard := (silence.held if silence else [], self.hearing.unheard)) != self._unheard:
            self._guard, self._unheard = None, unheard
        if self._guard is None:
            guard = self._new_guard()
            guard.restart(self.ledger.steps.restarted_after)
            for event in self.standing_answers() if guard.listens else ():
                self._show(guard, event, heard=not (silence and silence.holds(event.trial)))
            self._guard = guard
        return self._guard

    def _new_guard(self) -> Guard:
        return new_guard(self.created, self.ledger.limits, self.goal, self.problem)

    def breaches(self, stimulus: Stimulus, exposure: Exposure) -> list[str]:
        return self.checker.breaches(stimulus, self.ledger.limits, self.ledger.disabled, exposure)

    def pending_breaches(self) -> dict[int, list[str]]:
        """The pending trials that must not be delivered, each with the reasons."""
        ledger = self.ledger
        known = 0 if ledger.limits.depends_on_history else self._passed_up_to
        total, found = ledger.exposure(), {}
        for number in (number for number in ledger.pending if number > known):
            trial = ledger.pending[number]
            others = Exposure(total.charge_nc - trial.charge_nc, total.before, {}, total.reached)
            if reasons := self.breaches(trial.stimulus, others):
                found[number] = reasons
        self._passed_up_to = known if found else ledger.issued
        return found

    def recommendable(self) -> Allowed:
        limits, guard, exposure = self.filter, self.guard, self.ledger.steps.for_recommendation
        return lambda stimuli: guard.recommendable(stimuli, limits.given(stimuli, exposure))

    def not_ruled_out(self, stimuli: Stimuli) -> Mask:
        """What a map shows as allowed. Nothing else is ever handed out."""
        within = self.filter.fixed(stimuli)
        return self.guard.unforbidden(stimuli, within) | self.as_a_check(stimuli, within)

    def as_a_check(self, stimuli: Stimuli, allowed: Mask) -> Mask:
        """Caution alone must not keep a response in doubt from being asked for again."""
        checks = np.zeros(stimuli.size, dtype=bool)
        if stimuli.size and (numbers := self.hearing.checks()):
            found = stimuli.find(numbers)
            checks[found[found >= 0]] = True
            checks = self.guard.repeatable(stimuli, checks & allowed)
        return checks

    def standing_answers(self, limits: Limits | None = None) -> Iterator[ev.Observed]:
        """Those that are not excluded, as far as they are usable under the limits."""
        return (event for event in self._standing(limits) if isinstance(event, ev.Observed))

    def _standing(self, limits: Limits | None, *kinds: str) -> Iterator[ev.Event]:
        """The standing answers, in order among the events of other `kinds`."""
        excluded = {ev.trial_of(event) for event in self._events("excluded")}
        for event in self._events("observed", *kinds):
            checkpoint()
            if not isinstance(event, ev.Observed):
                yield event
            elif event.trial not in excluded:
                yield usable(event, limits or self.ledger.limits, self.spec.muscles)

    def valid_trials(self) -> Iterator[Trial]:
        """Without what a dead channel read."""
        hearing = self.hearing
        for event in self.standing_answers():
            if hearing.lost and event.responses:
                heard = hearing.heard(event.trial, event.responses)
                event = event.model_copy(update={"responses": heard})
            if valid := self.as_valid(event, self.place(event.stimulus)):
                yield valid

    def _events(self, *kinds: str) -> Iterator[ev.Event]:
        saved = self.ledger.sequence - len(self.unsaved)
        yield from (entry.event for entry in self.log.entries(until=saved, types=kinds))
        yield from (entry.event for entry in self.unsaved if entry.event.type in kinds)

    @property
    def has_model(self) -> bool:
        """Whether `engine` can do without reading the whole log."""
        return self._engine is not None or self._engine_snapshot is not None

    @property
    def engine(self) -> Engine:
        """The model, up to date."""
        assert not self.is_outline
        if self.hearing.lost != self._lost:
            self.drop_model()
            self._lost = self.hearing.lost
        engine, snapshot, backlog = self._engine, self._engine_snapshot, self._backlog
        self.drop_model()  # so that an error below leaves nothing half updated
        if engine is None and snapshot is not None:
            engine = self._restored(snapshot)
        engine, trials = (engine, backlog) if engine else (self._new_engine(), self.valid_trials())
        for trial in trials:
            checkpoint()
            engine.learn(trial)
        self._engine = engine
        return engine

    def anticipate(self) -> None:
        """While the rig stimulates, do what can be done about its answer already."""
        if self._engine and not self._backlog and len(self.ledger.pending) == 1:
            (trial,) = self.ledger.pending.values()
            engine, self._engine = self._engine, None  # an error leaves nothing half updated
            engine.model.anticipate(self.space.index(trial.stimulus))
            self._engine = engine

    def drop_model(self) -> None:
        self._engine, self._engine_snapshot, self._backlog = None, None, []

    def _new_engine(self) -> Engine:
        if is_fitted(self.spec.optimizer):
            load_torch()
        session = weakref.proxy(self)  # so that one which leaves the cache is freed at once
        bounds = Bounds(lambda s: session.filter.fixed(s), lambda s: session.guard.cleared(s))
        return Engine(self.problem, self.created.start, self.goal, bounds)

    def _restored(self, snapshot: Snapshot) -> Engine | None:
        try:
            return self._new_engine().restore(snapshot)
        except (KeyError, TypeError, AttributeError):
            logger.warning("a snapshot does not fit its model; rebuilding from the log")
            return None

    def fork(self) -> "Session":
        """A copy for slow reading, quick to make: the work is left to whoever uses its model."""
        fork = copy.copy(self)
        fork.ledger, fork.visits = self.ledger.copy(), self.visits.copy()
        fork.unsaved, fork._backlog = [*self.unsaved], [*self._backlog]
        fork.handovers = {}
        fork._guard = self._guard and self._guard.copy()
        fork._hearing = self._hearing and self._hearing.copy()
        if self._engine is not None:
            fork._engine, fork._engine_snapshot = None, self._engine.snapshot()
        return fork

    def outline(self) -> "Session":
        """A copy with the ledger alone: enough to stop the session, and to show its state."""
        outline = copy.copy(self)
        outline.ledger, outline.is_outline = self.ledger.copy(), True
        outline.unsaved, outline.handovers, outline.snapshot_digest = [], {}, None
        outline._guard = outline._hearing = None
        outline.drop_model()
        return outline

    def snapshot(self) -> Snapshot:
        parts = {"engine": self.engine.snapshot(), "guard": self.guard.snapshot()}
        return parts | {
            "ledger": _LEDGER.dump_json(self.ledger).decode(),
            "visits": {**self.visits},
            "hearing": self.hearing.snapshot(),
            "unheard": self._unheard,
            "lost": self._lost,
        }

    def restore(self, snapshot: Snapshot) -> None:
        self.ledger = _LEDGER.validate_json(snapshot["ledger"])
        self.visits = Visits(snapshot["visits"])
        self.goal, self.problem = self._asked()
        self._filter, self._passed_up_to = None, 0
        self._hearing = self._new_hearing().restore(snapshot["hearing"])
        self._guard = self._new_guard().restore(snapshot["guard"])
        self._unheard = snapshot["unheard"]
        self.restore_model(snapshot)

    def restore_model(self, snapshot: Snapshot) -> None:
        """Only that part of it, on which no limit rests."""
        self.drop_model()
        self._engine_snapshot, self._lost = snapshot["engine"], snapshot["lost"]
