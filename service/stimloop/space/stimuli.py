"""A set of stimuli as arrays, which is how the model, the goal and the guard see them."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimloop.arrays import Floats, Ints, Mask
from stimloop.caching import cached
from stimloop.space.scales import Scale
from stimloop.space.spec import SpaceSpec, Stimulus


class Stimuli:
    """Some stimuli of a space, or all of them. Arrays over the set are in its own order."""

    def __init__(
        self,
        spec: SpaceSpec,
        scales: Sequence[Scale],
        levels: Ints | None,
        between: Floats | None = None,
    ) -> None:
        self.spec = spec
        self.factors = spec.factors
        self.scales = scales
        self.between = between
        """(factors, size): the real value where it lay between two settings, and else NaN."""
        if levels is not None:
            self.levels = levels

    @cached
    def shape(self) -> tuple[int, ...]:
        """Levels per factor, with null."""
        return tuple(len(scale.values) for scale in self.scales)

    @cached
    def levels(self) -> Ints:
        """(factors, size): each stimulus's level of each factor. By default, every combination."""
        return np.indices(self.shape).reshape(len(self.shape), -1)

    @property
    def size(self) -> int:
        return len(self.levels[0])

    def like(self, levels: Ints, between: Floats | None = None) -> "Stimuli":
        """Other stimuli of the same space."""
        return Stimuli(self.spec, self.scales, levels, between)

    def take(self, indices: Ints | Mask) -> "Stimuli":
        between = None if self.between is None else self.between[:, indices]
        return self.like(self.levels[:, indices], between)

    def put(self, index: int, one: "Stimuli") -> "Stimuli":
        """A copy with one stimulus replaced, or added if `index` is the size."""

        def spliced(old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate((old[:, :index], new, old[:, index + 1 :]), axis=1)

        if self.between is None and one.between is None:
            return self.like(spliced(self.levels, one.levels))
        return self.like(
            spliced(self.levels, one.levels), spliced(self.between_or_nan, one.between_or_nan)
        )

    def joined(self, others: "Stimuli") -> "Stimuli":
        return self.put(self.size, others)

    def firsts(self) -> Mask:
        """Those that do not repeat an earlier one's levels."""
        order = np.lexsort(self.levels)
        first = np.ones(self.size, dtype=bool)
        first[order[1:]] = np.diff(self.levels[:, order]).any(axis=0)
        return first

    @property
    def between_or_nan(self) -> Floats:
        """`between`, also where no stimulus lay between settings."""
        return np.full(self.levels.shape, np.nan) if self.between is None else self.between

    def stimulus(self, index: int) -> Stimulus:
        return self._named(self.levels[:, index].tolist())

    def _named(self, levels: Sequence[int]) -> Stimulus:
        return {s.factor.name: s.values[k] for s, k in zip(self.scales, levels, strict=True)}

    def number(self, index: int) -> int:
        """The stimulus's number in the whole space, which may not fit in a machine's integer."""
        number = 0
        for level, count in zip(self.levels[:, index].tolist(), self.shape, strict=True):
            number = number * count + level
        return number

    @cached
    def numbers(self) -> Ints:
        """Every stimulus's `number`: as Python's integers, if the space is that large."""
        if math.prod(self.shape) < 2**63:
            return np.asarray(np.ravel_multi_index(tuple(self.levels), self.shape))
        return np.array([self.number(index) for index in range(self.size)], dtype=object)

    def levels_of(self, numbers: Sequence[int]) -> Ints:
        """(factors, numbers): the levels of the stimuli that have these numbers in the space."""
        rows, rest = [], list(numbers)
        for count in reversed(self.shape):
            rows.append([number % count for number in rest])
            rest = [number // count for number in rest]
        return np.array(rows[::-1], dtype=np.intp)

    def find(self, numbers: Sequence[int]) -> Ints:
        """Where each stimulus of the whole space first stands in this set; -1 if it does not."""
        same = (self.levels_of(numbers)[:, :, None] == self.levels[:, None]).all(axis=0)
        return np.where(same.any(axis=1), same.argmax(axis=1) if self.size else 0, -1)

    def values(self, name: str) -> Floats:
        """(size,): a numeric setting, whether it is a factor or fixed. NaN where it is null."""
        for k, scale in enumerate(self.scales):
            if scale.factor.name == name:
                values: Floats = scale.numbers[self.levels[k]]
                if self.between is None:
                    return values
                return np.where(np.isnan(self.between[k]), values, self.between[k])
        return np.full(self.size, self.spec.fixed.get(name, np.nan), dtype=float)

    @cached
    def present(self) -> NDArray[np.bool_]:
        """(factors, size): where each factor is not null."""
        return self.levels < np.array([[scale.count] for scale in self.scales])

    @cached
    def complete(self) -> Mask:
        """Stimuli with no null factor: the ones that are searched and recommended."""
        unused = np.array([[scale.may_be_unused] for scale in self.scales])
        return np.asarray((self.present | unused).all(axis=0) & self.valid)

    @cached
    def valid(self) -> Mask:
        """Stimuli that deliver something: an electrode if the space has any, else any factor.

        Two poles are never on one contact.
        """
        electrodes = [k for k, factor in enumerate(self.factors) if factor.electrodes]
        valid = (self.present[electrodes] if electrodes else self.present).any(axis=0)
        for a, b in itertools.combinations(self.spec.poles, 2):
            valid &= (self.levels[a] != self.levels[b]) | ~self.present[a]
        return np.asarray(valid)

    def alone(self, factor: int) -> Mask:
        """Stimuli that try one factor with every other optional one null. May be none."""
        others = [
            k for k, f in enumerate(self.factors) if f.optional and not f.pole and k != factor
        ]
        if not others or not (self.factors[factor].optional or self.factors[factor].electrodes):
            return np.zeros(self.size, dtype=bool)
        return np.asarray(self.valid & self.present[factor] & ~self.present[others].any(axis=0))

    @property
    def coordinates(self) -> list[Floats]:
        """Per factor, (levels without null, dimensions)."""
        return [scale.coordinates for scale in self.scales]

    def points(self) -> Floats:
        """(stimuli, all factors' dimensions). A null factor's coordinates are NaN."""
        padded = [np.vstack([c, np.full(c.shape[1], np.nan)]) for c in self.coordinates]
        return np.hstack([c[level] for c, level in zip(padded, self.levels, strict=True)])


Allowed = Callable[[Stimuli], Mask]
"""Says which of any set of stimuli may be chosen."""


def anything(stimuli: Stimuli) -> Mask:
    return stimuli.valid
