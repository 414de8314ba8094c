"""A source's frozen map, read at any stimuli."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from stimloop.arrays import Floats
from stimloop.space.grid import Space
from stimloop.space.scales import Scale
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.borrowing import Borrowing
from stimloop.surrogates.problem import SourceMap
from stimloop.tuning import Tuning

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
    """Each source twice: as it was, then blurred over the places that it may have moved to."""

    def __init__(self, space: Space, maps: Sequence[SourceMap], tunings: Tuning) -> None:
        self._tuning = tuning = tunings.transfer
        blurs = {k: _blur(s, tunings) for k, s in enumerate(space.scales) if s.factor.electrodes}
        priors = []
        self._maps: list[tuple[list[int], Floats]] = []
        for source in maps:
            shape = source.shape or [space.scales[k].count for k in source.factors]
            moved = values = np.reshape(source.values, shape)
            for axis, factor in enumerate(source.factors):
                if factor in blurs:
                    along = moved.swapaxes(0, axis)
                    flat = blurs[factor] @ along.reshape(len(along), -1)
                    moved = flat.reshape(along.shape).swapaxes(0, axis)
            self._maps += [(source.factors, values), (source.factors, standardised(moved))]
            odds = tuning.same_muscle_odds if source.same_muscle else 1
            if source.other_subject:
                priors += [0.0, odds / tuning.same_subject_odds]
            else:
                priors += [odds * tuning.still_share, odds * (1 - tuning.still_share)]
        self._priors = np.array(priors)

    def at(self, stimuli: Stimuli) -> Borrowing:
        """A source says nothing (0) where one of its factors is null."""
        rows = np.zeros((len(self._maps), stimuli.size))
        for row, (factors, values) in zip(rows, self._maps, strict=True):
            covered = np.asarray(stimuli.present[factors].all(axis=0))
            row[covered] = _read(values, factors, stimuli.take(covered))
        return Borrowing(rows, self._priors, self._tuning)


def standardised(values: Floats) -> Floats:
    """With a mean of 0 and a variance of 1; all 0 if they are flat."""
    spread = values.std()
    flat = spread <= 1e-9 * np.abs(values).max()
    return np.zeros(values.shape) if flat else np.asarray((values - values.mean()) / spread)


def _blur(array: Scale, tuning: Tuning) -> csr_array:
    """(electrodes, electrodes): each row averages an electrode's surroundings."""
    drift = tuning.transfer.drift * tuning.array_bank.fineness(array.count) ** 0.5
    tree = KDTree(array.coordinates)
    near = tree.sparse_distance_matrix(tree, 3 * drift, output_type="ndarray")
    weights = np.exp(-0.5 * np.square(near["v"] / drift))
    weights /= np.bincount(near["i"], weights)[near["i"]]
    return csr_array((weights, (near["i"], near["j"])))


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
