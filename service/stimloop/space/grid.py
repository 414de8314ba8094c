"""The whole space: every combination of its factors' levels."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Ints
from stimloop.errors import InvalidInput
from stimloop.space.scales import Scale, is_setting
from stimloop.space.spec import SpaceSpec, Stimulus
from stimloop.space.stimuli import Stimuli

Between = tuple[tuple[int, float], ...]
"""Each factor that lay between two settings, with its real value."""


class Place(NamedTuple):
    number: int
    """Of the nearest stimulus of the space."""
    between: Between = ()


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
        contacts = [stimulus.get(self.factors[k].name) for k in self.spec.poles]
        if any(contact is not None and contacts.count(contact) > 1 for contact in contacts):
            raise InvalidInput("the stimulus puts two poles on one contact")
        return index

    def place(self, stimulus: Mapping[str, int | float | str | None]) -> Place:
        """As `index`, for a stimulus that may have been delivered between two settings."""
        nearest, between = dict(stimulus), []
        for name, setting in self.spec.fixed.items():
            if isinstance(setting, int | float) and is_setting(stimulus.get(name), setting):
                del nearest[name]
        for k, scale in enumerate(self.scales):
            value = stimulus.get(scale.factor.name)
            off = scale.numeric and isinstance(value, int | float) and value not in scale.level_of
            if off and (found := scale.place(float(value or 0))):
                nearest[scale.factor.name] = scale.values[found[0]]
                between += [] if found[1] else [(k, float(value or 0))]
        return Place(self.index(nearest), tuple(between))

    def named(self, place: Place) -> Stimulus:
        real = {self.factors[factor].name: value for factor, value in place.between}
        return self.stimulus(place.number) | real

    def at(self, place: Place) -> Stimuli:
        """A set of one."""
        levels = self.levels_of([place.number])
        if not place.between:
            return self.like(levels)
        between = np.full(levels.shape, np.nan)
        for factor, value in place.between:
            between[factor] = value
        return self.like(levels, between)
