"""The whole space: every combination of its factors' levels."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stimloop.arrays import Ints
from stimloop.errors import InvalidInput
from stimloop.space.scales import Scale
from stimloop.space.spec import SpaceSpec, Stimulus
from stimloop.space.stimuli import Stimuli


class Space(Stimuli):
    """Numbers the stimuli from 0 in C order. Nothing is listed until an array is asked for."""

    def __init__(self, spec: SpaceSpec) -> None:
        super().__init__(spec, [Scale(factor) for factor in spec.factors], None)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def stimulus(self, index: int) -> Stimulus:
        return self._named(self.levels_of([index])[:, 0].tolist())

    def number(self, index: int) -> int:
        return index

    def find(self, numbers: Sequence[int]) -> Ints:
        return np.array(numbers, dtype=np.intp)

    def subset(self, numbers: Sequence[int]) -> Stimuli:
        return self.like(self.levels_of(numbers))

    def index(self, stimulus: Mapping[str, int | float | str | None]) -> int:
        if unknown := stimulus.keys() - {factor.name for factor in self.factors}:
            raise InvalidInput(f"{min(unknown)!r} is not a factor of this space")
        index = 0
        for factor, scale in zip(self.factors, self.scales, strict=True):
            if factor.name not in stimulus and not factor.optional:
                raise InvalidInput(f"the stimulus has no {factor.name!r}")
            value = stimulus.get(factor.name)
            if value not in scale.level_of:
                raise InvalidInput(f"{value!r} is not a level of {factor.name!r}")
            index = index * len(scale.values) + scale.level_of[value]
        needed = [factor for factor in self.factors if factor.electrodes] or self.factors
        if all(stimulus.get(factor.name) is None for factor in needed):
            raise InvalidInput("the stimulus is empty: it names nothing to stimulate")
        return index
