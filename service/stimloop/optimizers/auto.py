"""The default search, on the averaged surrogate: `auto`, and `bif` without a preset."""

from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Floats, Mask, Snapshot
from stimloop.optimizers.base import Prediction
from stimloop.optimizers.memory import SigmaFloor
from stimloop.optimizers.response_model import ResponseModel

EXPLORATION = 3.0


class Auto:
    """Reads the engine's response model, which the engine updates after `observe`."""

    def __init__(self, model: ResponseModel) -> None:
        self._model = model
        self._floor = SigmaFloor()

    def observe(self, index: int, value: float) -> None:
        memory = self._model.memory
        if memory.size == memory.cap and index not in memory.indices:
            belief = self._model.belief()
            self._floor.lower(belief.variance / belief.noise)

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        belief = self._model.belief()
        variance = self._floor.apply(belief.variance / belief.noise) * belief.noise
        if pending:
            variance *= self._model.gp.share_left(int(belief.weights.argmax()), np.array(pending))
        return np.asarray(belief.mean + EXPLORATION * variance / np.sqrt(variance + belief.noise))

    def merit(self) -> Floats:
        return self._model.belief().mean

    def predict(self) -> Prediction:
        return self._model.belief().prediction()

    def snapshot(self) -> Snapshot:
        return self._floor.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self._floor.restore(snapshot)
