"""First trials that read nothing: from a muted amplifier, or from a map that is mostly silent."""

from collections import deque

import numpy as np

from stimloop.arrays import Snapshot
from stimloop.optimizers.base import Observation
from stimloop.optimizers.model import ResponseModel
from stimloop.tuning import TUNING

MOST_SET_ASIDE = 64


class SilentStart:
    """When a response dwarfs all before it, the model forgets those: the rig may have been mute.

    Each later trial that is as silent shows that silence is real here, and brings one of them back.
    The latest return first, since a rig that was mute is likeliest to have been so at the start.
    """

    def __init__(self, model: ResponseModel) -> None:
        self._model = model
        self._trials: deque[list[float]] = deque(maxlen=MOST_SET_ASIDE)
        """Before the first response: each trial's levels, then its objective and responses."""
        self._loudest = 0.0
        self._awake = False

    def observe(self, observation: Observation) -> None:
        """Call after the model has learned the trial."""
        size, model = abs(observation.value), self._model
        if self._awake:
            if self._trials and size <= 2 * self._loudest:
                self._bring_back(self._trials.pop())
            return
        values = [observation.value, *observation.responses.tolist()]
        if self._trials and size > TUNING.artefacts.ratio * self._loudest:
            self._awake = True
            model.forget()
            model.observe(observation.index, np.array(values), observation.stimulus)
        else:
            self._loudest = max(self._loudest, size)
            self._trials.append(observation.stimulus.levels[:, 0].tolist() + values)

    def _bring_back(self, trial: list[float]) -> None:
        space = self._model.problem.space
        levels, values = np.split(np.array(trial), [len(space.factors)])
        stimulus = space.like(levels.astype(np.intp)[:, None])
        self._model.observe(stimulus.number(0), values, stimulus)

    def snapshot(self) -> Snapshot:
        problem = self._model.problem
        trials = np.zeros((MOST_SET_ASIDE, len(problem.space.factors) + 1 + len(problem.weights)))
        for row, trial in zip(trials, self._trials, strict=False):
            row[:] = trial
        state = [len(self._trials), self._loudest, self._awake]
        return {"trials": trials, "state": np.array(state, dtype=float)}

    def restore(self, snapshot: Snapshot) -> None:
        count, self._loudest, awake = snapshot["state"].tolist()
        self._trials = deque(snapshot["trials"][: int(count)].tolist(), maxlen=MOST_SET_ASIDE)
        self._awake = bool(awake)
