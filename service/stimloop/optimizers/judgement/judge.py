"""The one judgement of each trial: it is believed, an artefact, or from a muted rig.

A size that dwarfs all others is an artefact until others bear it out. The judgement of a trial
can change with later ones, so each `Lesson` says what the model must learn, or learn anew.
"""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from stimloop.arrays import Mask
from stimloop.optimizers.judgement.silence import SilentStart
from stimloop.optimizers.judgement.trials import MOST_KEPT, Lesson, Trial
from stimloop.resumable import Resumable
from stimloop.surrogates.problem import Problem

Verdict = Literal["believed", "artefact", "muted"]


class Seen(NamedTuple):
    """The extremes of each response, and then of the objective, without the artefacts."""

    lowest: tuple[float, ...]
    highest: tuple[float, ...]

    def varies(self, response: int | None = None) -> bool:
        k = -1 if response is None else response
        return self.lowest[k] < self.highest[k]

    @property
    def measured(self) -> Mask:
        """By response: whether it has ever had a value."""
        return np.isfinite(self.highest[:-1])


class Judge(Resumable):
    kept = "trials believed seen untested silence _tops _opening _contradicted _artefacts"

    def __init__(self, problem: Problem) -> None:
        self._problem, self._tuning = problem, problem.tuning.judging
        self._sizes = [k for k, response in enumerate(problem.responses) if response.kind == "size"]
        self._begin()

    def _begin(self) -> None:
        count = len(self._problem.weights)
        self.trials = 0
        self.believed = 0
        self.seen = Seen((math.inf,) * (count + 1), (-math.inf,) * (count + 1))
        kept = self._tuning.least_trials + self._tuning.confirmations
        self._tops = [[0.0] * kept for _ in range(count)]
        """Each response's few largest sizes, the largest first."""
        self._opening: list[Trial] = []
        """All the trials, while they are few enough to be judged again."""
        self.untested: list[Trial] = []
        """Artefacts that later trials have neither borne out nor contradicted enough."""
        self._contradicted: list[Trial] = []
        self._artefacts: dict[int, int] = {}
        """By trial: its credit."""
        self.silence = SilentStart(self._problem)

    def verdict(self, trial: int) -> Verdict:
        if trial in self._artefacts:
            return "artefact"
        return "muted" if self.silence.holds(trial) else "believed"

    @property
    def in_doubt(self) -> bool:
        """Whether one response stands alone: an artefact, or the first of a live rig."""
        weights, ratio = self._problem.weights, self._tuning.artefact_ratio
        first, second = (
            max([0, *(weights[k] * self._tops[k][rank] for k in self._sizes)]) for rank in (0, 1)
        )
        return first > ratio * second or self.silence.in_doubt

    def add(self, trial: Trial) -> Lesson:
        lesson = self._judge(trial)
        # An artefact among the first trials has set what counts as usual, so it must come last.
        if self._opening and (early := self._early_artefacts()):
            trials, lesson = self._opening, Lesson([], anew=True)
            self._begin()
            for each in sorted(trials, key=lambda each: each.number in early):
                lesson = lesson.then(self._judge(each))
        self.believed = len(lesson.trials) + (0 if lesson.anew else self.believed)
        return lesson

    def _judge(self, trial: Trial) -> Lesson:
        self.trials += 1
        self._opening = [*self._opening, trial] if self.trials <= MOST_KEPT else []
        if not (self._artefacts or self._wild(trial)):
            return self._believe(trial)
        credit, step = self._artefacts, self._tuning.retests
        for each in (earlier for earlier in self.untested if self._tests(trial, earlier)):
            credit[each.number] += step if self._bears_out(trial.responses, each) else -1
        enough = self._tuning.confirmations * step
        lesson = self._clear(each for each in self.untested if credit[each.number] > enough)
        self._contradicted += [each for each in self.untested if not credit[each.number]]
        self.untested = [each for each in self.untested if credit[each.number]]
        if self._wild(trial):
            self.untested.append(trial)
            credit[trial.number] = step
        else:
            lesson = lesson.then(self._believe(trial))
        if len(self.untested) > 2 + self._tuning.artefact_share * self.trials:
            lesson = lesson.then(self._clear(self.untested))
        del self.untested[:-MOST_KEPT], self._contradicted[:-MOST_KEPT]
        largest, doubted = [tops[0] for tops in self._tops], self.untested + self._contradicted
        return lesson.then(self._clear(t for t in doubted if self._bears_out(largest, t)))

    def _wild(self, trial: Trial) -> bool:
        ratio, tops = self._tuning.artefact_ratio, self._tops
        return any(abs(trial.responses[k]) > ratio * tops[k][0] for k in self._with_a_usual())

    def _with_a_usual(self, besides: int = 0) -> list[int]:
        """The sizes that have had enough responses to say what is usual, besides their largest."""
        return [k for k in self._sizes if self._tops[k][self._tuning.least_trials - 1 + besides]]

    def _bears_out(self, responses: list[float], doubted: Trial) -> bool:
        ratio, tops = self._tuning.confirming_ratio, self._tops
        return not any(
            abs(doubted.responses[k]) > ratio * max(tops[k][0], abs(responses[k]))
            for k in self._with_a_usual()
        )

    def _tests(self, trial: Trial, earlier: Trial) -> bool:
        """Whether it is the same stimulus, or that one made stronger."""
        levels = self._problem.space.levels_of([trial.place.number, earlier.place.number]).tolist()
        return all(
            abs(scale.numbers[now]) > abs(scale.numbers[then])
            and scale.factor.name in self._problem.intensities
            for scale, (now, then) in zip(self._problem.space.scales, levels, strict=True)
            if now != then
        )

    def _early_artefacts(self) -> set[int]:
        ratio, tops = self._tuning.artefact_ratio, self._tops
        return {
            trial.number
            for count in range(1, self._tuning.confirmations + 1)
            for k in self._with_a_usual(besides=count)
            if tops[k][count - 1] > ratio * tops[k][count]
            for trial in self._opening
            if abs(trial.responses[k]) >= tops[k][count - 1]
        }

    def _clear(self, doubted: Iterable[Trial]) -> Lesson:
        lesson = Lesson([])
        for trial in list(doubted):
            (self.untested if trial in self.untested else self._contradicted).remove(trial)
            del self._artefacts[trial.number]
            lesson = lesson.then(self._believe(trial))
        return lesson

    def _believe(self, trial: Trial) -> Lesson:
        (lowest, highest), values = (
            self.seen,
            (*trial.responses, trial.objective(self._problem.weights)),
        )
        # In this order, NaN never wins.
        self.seen = Seen(tuple(map(min, lowest, values)), tuple(map(max, highest, values)))
        for tops, value in zip(self._tops, trial.responses, strict=True):
            if abs(value) > tops[-1]:
                tops[:] = sorted([*tops[:-1], abs(value)], reverse=True)
        return self.silence.add(trial)
