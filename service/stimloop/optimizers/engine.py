"""One session's optimizer: it has each trial judged, teaches the model, and asks the goal."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.interruption import checkpoint
from stimloop.optimizers.choice import Choice, highest
from stimloop.optimizers.designs.initial import choose
from stimloop.optimizers.goals.base import Goal, Setup
from stimloop.optimizers.goals.maximize import Maximize
from stimloop.optimizers.judgement.judge import Judge
from stimloop.optimizers.judgement.trials import Trial
from stimloop.optimizers.outlook import Bounds, Outlook
from stimloop.optimizers.published.model import PublishedModel
from stimloop.resumable import Resumable
from stimloop.space import working_set
from stimloop.space.grid import Place
from stimloop.space.stimuli import Allowed, Stimuli, anything
from stimloop.surrogates.averaged.model import AveragedModel
from stimloop.surrogates.interface import Prediction, Surrogate
from stimloop.surrogates.problem import Problem, Start, Stream
from stimloop.surrogates.recruitment.curve_model import CurveModel
from stimloop.surrogates.recruitment.threshold_model import ThresholdModel
from stimloop.surrogates.windows.model import WindowModel


class Estimate(NamedTuple):
    number: int
    mean: float
    sd: float
    lower: float
    upper: float


class Course(NamedTuple):
    """Where each site must climb alone, a search that wanders gets far at none of them."""

    held: list[int]
    """The factors that stay as in the best stimulus so far."""
    unproven: Allowed
    """If the goal's favourite is among these, it is pursued before anything else."""
    daunting: Allowed
    """Only a favourite is worth going there."""


def new_model(problem: Problem, start: Start) -> Surrogate:
    if problem.needs.edges:
        return WindowModel(problem, start)
    if problem.needs.along:
        return (ThresholdModel if problem.needs.criteria else CurveModel)(problem, start)
    if problem.settings.averaged:
        return AveragedModel(problem, start.maps)
    return PublishedModel(problem, start)


class Engine(Resumable):
    """A deterministic function of (problem, start, observations). Not thread-safe.

    An index here is a stimulus's number in the whole space. By default it maximises.
    """

    kept = "judge model _planned"

    def __init__(
        self, problem: Problem, start: Start, goal: Goal | None = None, bounds: Bounds | None = None
    ) -> None:
        self.problem, self._start, self._bounds = problem, start, bounds or Bounds()
        self.goal = goal or Maximize(None, Setup(problem.space.spec, problem.responses))
        self.judge, self.model = Judge(problem), new_model(problem, start)
        self._planned = list(start.design)
        """The stimuli of the initial design that have not been tried."""
        self._leaders: tuple[Outlook, Stimuli] | None = None
        """Of a space that is not listed, until the next trial: what was tried, and its best."""

    def observe(self, trial: int, index: int, responses: Sequence[float | None]) -> None:
        """None for a response that was not measured."""
        self.learn(Trial.of(trial, Place(index), responses))

    def learn(self, trial: Trial) -> None:
        """To forget a trial, build a new engine."""
        self._planned = [planned for planned in self._planned if planned != trial.place.number]
        self._leaders, space = None, self.problem.space
        lesson = self.judge.add(trial)
        if lesson.anew:
            self.model = new_model(self.problem, self._start)
        for believed in lesson.trials:
            asked = None if believed.asked is None else space.subset([believed.asked])
            self.model.observe(space.at(believed.place), np.array(believed.responses), asked)

    def outlook(self, at: Stimuli | None = None) -> Outlook:
        outlook = Outlook(self.model, self.judge, at or self.problem.space)
        outlook.bounds = self._bounds
        return outlook

    def options(
        self, allowed: Allowed, needed: Sequence[int] = (), spare: int = 0, held: Sequence[int] = ()
    ) -> Outlook:
        """The whole space if it is listed; or else what was tried, `needed` and a working set.

        That has room for `spare` more choices, and depends only on the seed and the trials.
        """
        space, tuning = self.problem.space, self.problem.tuning.working_set
        if self.model.listed:
            outlook = self.outlook()
            outlook.allowed = allowed(space) & space.complete
            return outlook
        if self._leaders is None:
            tried = self.outlook(space.like(self.model.points.levels))
            self._leaders = tried, tried.stimuli.take(self._ranked(tried, tuning.leaders))
        tried, leaders = self._leaders
        rng, size = self.problem.rng(Stream.CANDIDATES, self.judge.believed), tried.stimuli.size
        drawn = working_set.around(
            space, leaders, tuning.size + 2 * spare, allowed, rng, tuning, held
        )
        every = tried.stimuli.joined(space.subset(needed)).joined(drawn)
        first = every.firsts()
        outlook = tried.at(every.take(first | (np.arange(every.size) < size)))
        outlook.allowed = allowed(outlook.stimuli) & outlook.stimuli.complete
        outlook.allowed[:size] &= first[:size]
        return outlook

    def suggest(
        self,
        trial: int,
        allowed: Allowed = anything,
        pending: Sequence[int] = (),
        count: int = 1,
        course: Course | None = None,
    ) -> list[Choice]:
        """The stimuli for up to `count` trials numbered from `trial`; none if none is allowed.

        A stimulus whose response is in doubt comes first, and then the initial design. A session
        that starts by HIPE also has each later batch chosen jointly by HIPE.
        """
        chosen = [Choice(index) for index in self._due(allowed, pending)[:count]]
        if len(chosen) == count:
            return chosen
        pending = [*pending, *(choice.index for choice in chosen)]
        problem = self.problem
        course = course if problem.settings.averaged and not problem.needs.whole else None
        steady = trial % problem.tuning.search.free_trial != 1
        outlook = self.options(
            allowed, pending, count - 1, course.held if course and steady else ()
        )
        stimuli = outlook.stimuli
        outlook.pending = stimuli.find(pending).tolist()
        while (wanted := count - len(chosen)) and outlook.allowed.any():
            checkpoint()
            number, model = trial + len(chosen), self.model
            if count > 1 and problem.settings.start == "hipe" and isinstance(model, AveragedModel):
                rng = problem.rng(Stream.DESIGN, 2, number)
                places = choose(
                    "hipe", model, stimuli, outlook.allowed, wanted, rng, outlook.pending
                )
                found = [Choice(stimuli.number(place)) for place in places]
            else:
                scores = self._scores(outlook, course, steady=steady)
                choice = highest(scores, stimuli, partial(problem.rng, Stream.TIES, number))
                found = [choice] if choice else []
            if not found:
                break
            chosen += found
            outlook.pending += stimuli.find([choice.index for choice in found]).tolist()
        return chosen

    def _scores(self, outlook: Outlook, course: Course | None, *, steady: bool) -> Floats:
        if course:
            if steady and course.unproven(outlook.stimuli.take(self._ranked(outlook, 1))).any():
                return np.where(outlook.allowed, self.goal.merit(outlook), -np.inf)
            if (calm := outlook.allowed & ~course.daunting(outlook.stimuli)).any():
                outlook.allowed = calm
        return np.where(outlook.allowed, self.goal.scores(outlook), -np.inf)

    def _due(self, allowed: Allowed, pending: Sequence[int] = ()) -> list[int]:
        if not (self._planned or self.judge.untested):
            return []
        left = max(len(self._start.design) - self.judge.trials - len(pending), 0)
        doubted = [trial.place.number for trial in self.judge.untested]
        due = [n for n in dict.fromkeys(doubted + self._planned * bool(left)) if n not in pending]
        free = allowed(self.problem.space.subset(due)) if due else ()
        return [n for n, may in zip(due, free, strict=True) if may][: len(doubted) + left]

    def _ranked(self, outlook: Outlook, count: int) -> Ints:
        merit = self.goal.merit(outlook)
        (found,) = (outlook.allowed & (merit > -np.inf)).nonzero()
        ranks = (merit[found] / (np.abs(merit[found]).max(initial=0) or 1)).round(10)
        return found[np.argsort(-ranks, kind="stable")[:count]]

    def recommend(self, allowed: Allowed = anything, count: int = 1) -> list[Estimate]:
        """The best stimulus, then its runners-up. Empty while there is no contrast."""
        outlook = self.options(allowed)
        best = outlook.stimuli.take(self._ranked(outlook, count))
        rows = np.transpose(self.predict(at=best)).tolist() if best.size else []
        return [Estimate(best.number(k), *row) for k, row in enumerate(rows)]

    def confidence(self, best: int | None, allowed: Allowed = anything, least: float = 0) -> float:
        """The share of drawn truths under which the answer is good enough, in its worst part.

        What is plainly under `least` is not worked out in full.
        """
        outlook = self.options(allowed, [] if best is None else [best])
        place = None if best is None else int(outlook.stimuli.find([best])[0])
        tuning = self.problem.tuning.confidence
        looks = [tuning.glance, (tuning.draws, tuning.rivals)]
        for look in looks if least else looks[1:]:
            outlook.truths, outlook.rivals = look
            shares = []
            for loss in self.goal.losses(outlook, place):
                checkpoint()
                shares.append(float(np.mean(loss <= self.goal.tolerance)))
                if shares[-1] < least - tuning.glance_margin:
                    return shares[-1]
        # As likely as not, either a lone response is void or all the others are.
        return min(shares, default=0) / (2 if self.judge.in_doubt else 1)

    def settled(
        self, probability: float, allowed: Allowed = anything, recommendable: Allowed = anything
    ) -> str | None:
        """Why the session may finish. What is `allowed` but not yet reached may still be better."""
        best = None
        if self.judge.untested and self._due(recommendable):
            return None
        if not self.problem.needs.whole:
            outlook = self.options(recommendable)
            if not len(ranked := self._ranked(outlook, 1)):
                return None
            best = outlook.stimuli.number(ranked[0])
        sure = self.confidence(best, allowed, probability)
        # Where nothing responds, `spent` ends it, with a word about the leads.
        if sure < probability or not self.responded(allowed):
            return None
        return f"{self.goal.good_enough}, with probability {sure:.2f}"

    def responded(self, allowed: Allowed) -> bool:
        return not self.problem.needs.along or self.goal.responded(self.options(allowed))

    def spent(self, allowed: Allowed) -> str | None:
        """Only a goal that goes through every site can run out of them."""
        along = self.problem.needs.along and not (self.judge.untested and self._due(allowed))
        return self.goal.spent(self.options(allowed)) if along else None

    def predict(self, muscle: int | None = None, at: Stimuli | None = None) -> Prediction:
        """The objective, or one muscle, in the rig's units. By default, over the whole space."""
        outlook = self.outlook(at)
        return self.goal.predict(outlook) if muscle is None else outlook.predict(muscle)
