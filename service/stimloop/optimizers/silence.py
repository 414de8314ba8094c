"""First trials that read nothing: from a muted amplifier, or from a map that is mostly silent."""

from collections import deque
from itertools import islice, takewhile

import numpy as np

from stimloop.arrays import Snapshot
from stimloop.optimizers.base import Observation
from stimloop.optimizers.model import ResponseModel
from stimloop.space.limits.settings import intensity_factors
from stimloop.tuning import TUNING

MOST_SET_ASIDE = 64
FIRST_TRIALS = 4
RECENT_TRIALS = 8
HUM_RATIO = 10.0
"""A muted amplifier still reads noise. A live map seldom outgrows its first trials this much."""


class SilentStart:
    """When responses dwarf all before them, the model forgets those: the rig may have been mute.

    One response is enough if it is as far above them as an artefact would be. Two close together
    need only be `HUM_RATIO` above the first few, unless a rising intensity could explain them.

    Each later trial that is as silent shows that silence is real here, and brings one of them back.
    The latest return first, since a rig that was mute is likeliest to have been so at the start.
    """

    def __init__(self, model: ResponseModel) -> None:
        self._model = model
        self._factors = len(model.problem.space.factors)
        self._climbs = bool(intensity_factors(model.problem.space.spec))
        self._trials: deque[list[float]] = deque(maxlen=MOST_SET_ASIDE)
        """Before the first response: each trial's levels, then its objective and responses."""
        self._loudest = 0.0
        self._hum = 0.0
        """The loudest of the first trials, and of those that no longer fit in `_trials`."""
        self._awake = False

    @property
    def in_doubt(self) -> bool:
        """Whether one recent response stands alone: an artefact, or the first of a live rig."""
        return not self._awake and len(self._above_hum()) == 1

    def observe(self, observation: Observation) -> None:
        """Call after the model has learned the trial."""
        size, model, trials = abs(observation.value), self._model, self._trials
        if self._awake:
            if trials and size <= 2 * self._loudest:
                self._learn(trials.pop())
            return
        values = [observation.value, *observation.responses.tolist()]
        if trials and size > TUNING.artefacts.ratio * self._loudest:
            self._awake = True
            model.forget()
            model.observe(observation.index, np.array(values), observation.stimulus)
            return
        self._loudest = max(self._loudest, size)
        if len(trials) < FIRST_TRIALS:
            self._hum = self._loudest
        elif len(trials) == MOST_SET_ASIDE:
            self._hum = max(self._hum, self._size(trials[0]))
        trials.append(observation.stimulus.levels[:, 0].tolist() + values)
        if size > HUM_RATIO * self._hum and len(loud := self._above_hum()) > 1:
            self._set_aside_below(min(loud) / HUM_RATIO)

    def _size(self, trial: list[float]) -> float:
        return abs(trial[self._factors])

    def _above_hum(self) -> list[float]:
        if self._climbs:
            return []
        latest = map(self._size, islice(reversed(self._trials), RECENT_TRIALS))
        return [size for size in latest if size > HUM_RATIO * self._hum]

    def _set_aside_below(self, level: float) -> None:
        """The trials before the first that passed the level."""
        trials = list(self._trials)
        quiet = list(takewhile(lambda trial: self._size(trial) <= level, trials))
        self._trials = deque(quiet, maxlen=MOST_SET_ASIDE)
        self._loudest, self._awake = max([self._hum, *map(self._size, quiet)]), True
        self._model.forget()
        for trial in trials[len(quiet) :]:
            self._learn(trial)

    def _learn(self, trial: list[float]) -> None:
        levels, values = np.split(np.array(trial), [self._factors])
        stimulus = self._model.problem.space.like(levels.astype(np.intp)[:, None])
        self._model.observe(stimulus.number(0), values, stimulus)

    def snapshot(self) -> Snapshot:
        problem = self._model.problem
        trials = np.zeros((MOST_SET_ASIDE, len(problem.space.factors) + 1 + len(problem.weights)))
        for row, trial in zip(trials, self._trials, strict=False):
            row[:] = trial
        state = [len(self._trials), self._loudest, self._hum, self._awake]
        return {"trials": trials, "state": np.array(state, dtype=float)}

    def restore(self, snapshot: Snapshot) -> None:
        count, self._loudest, self._hum, awake = snapshot["state"].tolist()
        self._trials = deque(snapshot["trials"][: int(count)].tolist(), maxlen=MOST_SET_ASIDE)
        self._awake = bool(awake)
