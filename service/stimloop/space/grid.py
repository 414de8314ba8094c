"""The space as numbered stimuli, which is how the optimizers see it."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stimloop.arrays import Floats, Ints, Mask
from stimloop.errors import InvalidInput
from stimloop.space.spec import Factor, SpaceSpec, Stimulus


class Space:
    """Numbers the stimuli from 0 in C order. An optional factor's last level is null."""

    def __init__(self, spec: SpaceSpec) -> None:
        self.spec = spec
        self.factors = spec.factors
        self.shape = spec.shape
        self.size = math.prod(self.shape)
        self._values = [[*f.levels, None] if f.optional else [*f.levels] for f in self.factors]
        self._level_of = [{value: k for k, value in enumerate(v)} for v in self._values]

    def stimulus(self, index: int) -> Stimulus:
        return {
            factor.name: values[level]
            for factor, values, level in zip(
                self.factors, self._values, self.levels[:, index].tolist(), strict=True
            )
        }

    def index(self, stimulus: Mapping[str, int | float | str | None]) -> int:
        if unknown := stimulus.keys() - {factor.name for factor in self.factors}:
            raise InvalidInput(f"{min(unknown)!r} is not a factor of this space")
        index = 0
        for factor, level_of in zip(self.factors, self._level_of, strict=True):
            if factor.name not in stimulus and not factor.optional:
                raise InvalidInput(f"the stimulus has no {factor.name!r}")
            value = stimulus.get(factor.name)
            if value not in level_of:
                raise InvalidInput(f"{value!r} is not a level of {factor.name!r}")
            index = index * len(level_of) + level_of[value]
        if not self.valid[index]:
            raise InvalidInput("the stimulus is empty: it names nothing to stimulate")
        return index

    @cached_property
    def levels(self) -> Ints:
        """(factors, size): each stimulus's level of each factor."""
        return np.indices(self.shape).reshape(len(self.shape), -1)

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        """(factors, size): where each factor is not null."""
        return self.levels < np.array([[len(factor.levels)] for factor in self.factors])

    @cached_property
    def complete(self) -> Mask:
        """Stimuli with no null factor: the ones that are searched and recommended."""
        return np.asarray(self.present.all(axis=0))

    @cached_property
    def valid(self) -> Mask:
        """Stimuli that deliver something: an electrode if the space has any, else any factor."""
        electrodes = [k for k, factor in enumerate(self.factors) if factor.electrodes]
        return np.asarray((self.present[electrodes] if electrodes else self.present).any(axis=0))

    def alone(self, factor: int) -> Mask:
        """Stimuli that try one factor with every other optional one null. May be none."""
        others = [k for k, f in enumerate(self.factors) if f.optional and k != factor]
        if not others or not (self.factors[factor].optional or self.factors[factor].electrodes):
            return np.zeros(self.size, dtype=bool)
        return np.asarray(self.valid & self.present[factor] & ~self.present[others].any(axis=0))

    @cached_property
    def coordinates(self) -> list[Floats]:
        """Per factor, (levels without null, dimensions), scaled so that neighbours are 1 apart."""
        return [_coordinates(factor) for factor in self.factors]

    def points(self, indices: Ints | None = None) -> Floats:
        """(stimuli, all factors' dimensions). A null factor's coordinates are NaN."""
        levels = self.levels if indices is None else self.levels[:, indices]
        padded = [np.vstack([c, np.full(c.shape[1], np.nan)]) for c in self.coordinates]
        return np.hstack([c[level] for c, level in zip(padded, levels, strict=True)])


def _coordinates(factor: Factor) -> Floats:
    if factor.electrodes:
        positions = np.array([electrode.position for electrode in factor.electrodes])
        positions -= positions.min(axis=0)
        if not positions.any():
            return positions
        positions /= positions.max()
        sites = np.unique(positions.round(9), axis=0)
        pitch = np.median(KDTree(sites).query(sites, k=2)[0][:, 1])
        return np.asarray(positions / pitch)
    if isinstance(factor.levels[0], str):
        return np.asarray(np.eye(len(factor.levels)) / math.sqrt(2))
    # Ranks, because labs already space their values on the scale that matters (often a log one).
    return np.argsort(np.argsort(np.array(factor.levels))).astype(float)[:, None]
