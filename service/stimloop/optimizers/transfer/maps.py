"""A source's frozen map, read at any stimuli."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import map_coordinates

from stimloop.arrays import Floats
from stimloop.optimizers.base import SourceMap
from stimloop.space.grid import Space
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.borrowing import Borrowing
from stimloop.tuning import TUNING

MAP_VALUES = 16_384
"""A larger map is frozen at fewer values of each numeric factor, and read between them."""


def frozen_shape(space: Space) -> list[int]:
    """At how many levels of each factor a map of this space is frozen."""
    shape = [len(scale.values) for scale in space.scales]
    numeric = [k for k, scale in enumerate(space.scales) if scale.numeric]
    while numeric and math.prod(shape) > MAP_VALUES:
        longest = max(numeric, key=shape.__getitem__)
        if shape[longest] <= 2:
            break
        shape[longest] -= max(1, shape[longest] // 10)
    return shape


def frozen_stimuli(space: Space, shape: Sequence[int]) -> Stimuli:
    axes = [
        scale.nearest(np.linspace(scale.positions.min(), scale.positions.max(), count))
        if count < scale.count
        else np.arange(count)
        for scale, count in zip(space.scales, shape, strict=True)
    ]
    return space.like(np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1))


class SourceMaps:
    def __init__(self, space: Space, maps: Sequence[SourceMap]) -> None:
        self._maps = [
            (m.factors, np.reshape(m.values, m.shape or [space.scales[k].count for k in m.factors]))
            for m in maps
        ]
        odds = TUNING.transfer.same_muscle_odds
        self._priors = np.where([source.same_muscle for source in maps], odds, 1.0)

    def at(self, stimuli: Stimuli) -> Borrowing:
        """A source says nothing (0) where one of its factors is null."""
        rows = np.zeros((len(self._maps), stimuli.size))
        for row, (factors, values) in zip(rows, self._maps, strict=True):
            covered = stimuli.present[factors].all(axis=0)
            row[covered] = _read(values, factors, stimuli.take(covered))
        return Borrowing(rows, self._priors)


def _read(values: Floats, factors: list[int], stimuli: Stimuli) -> Floats:
    places = stimuli.levels[factors].astype(float)
    thinned = [j for j, k in enumerate(factors) if values.shape[j] < stimuli.scales[k].count]
    if not thinned:
        return np.asarray(values[tuple(stimuli.levels[factors])])
    for j in thinned:
        along = stimuli.scales[factors[j]].positions
        share = (along[stimuli.levels[factors[j]]] - along.min()) / np.ptp(along)
        places[j] = share * (values.shape[j] - 1)
    return np.asarray(map_coordinates(values, places, order=1, mode="nearest"))
