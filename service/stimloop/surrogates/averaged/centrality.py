"""Where a first trial tells most: amid others and not in a corner, and strong enough to act."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from stimloop.arrays import Floats
from stimloop.space.grid import Space
from stimloop.space.scales import Scale
from stimloop.space.stimuli import Stimuli
from stimloop.tuning import Tuning

MOST_NEIGHBOURS = 256  # a larger array is stood for by this many of its electrodes


class Centrality:
    def __init__(self, space: Space, tuning: Tuning) -> None:
        self._by_level = {
            k: np.append(_log_neighbours(scale.coordinates, tuning), 0)  # the last level is null
            for k, (factor, scale) in enumerate(zip(space.factors, space.scales, strict=True))
            if factor.electrodes
        }
        arrays = len(self._by_level)
        self._by_level = {k: by_level / arrays for k, by_level in self._by_level.items()}
        intensities = space.spec.intensities
        for k, (factor, scale) in enumerate(zip(space.factors, space.scales, strict=True)):
            if factor.range and factor.name in intensities:
                self._by_level[k] = np.append(_above_threshold(scale, tuning), 0)
            elif factor.range and not factor.period and factor.meaning.role == "other":
                self._by_level[k] = np.append(_along_range(scale, tuning), 0)

    def of(self, stimuli: Stimuli) -> Floats:
        """The log of the number of near neighbours over the usual one."""
        total = np.zeros(stimuli.size)
        for factor, by_level in self._by_level.items():
            total += by_level[stimuli.levels[factor]]
        return total


def _above_threshold(scale: Scale, tuning: Tuning) -> Floats:
    """The weak end of an intensity's range is most often below threshold."""
    odds = np.clip(scale.positions / scale.count, *tuning.search.threshold_shares)
    return np.asarray(np.log(odds / odds.mean()))


def _along_range(scale: Scale, tuning: Tuning) -> Floats:
    width = tuning.search.neighbourhood / tuning.array_bank.width * scale.count
    near = ndtr((scale.positions + 0.5) / width) - ndtr(
        (scale.positions + 0.5 - scale.count) / width
    )
    return np.asarray(np.log(near / near.mean()))


def _log_neighbours(positions: Floats, tuning: Tuning) -> Floats:
    count = len(positions)
    others = positions[np.linspace(0, count - 1, min(count, MOST_NEIGHBOURS)).round().astype(int)]
    reach = tuning.search.neighbourhood * tuning.array_bank.fineness(count)
    distances = cdist(positions, others) / reach
    near = np.exp(-0.5 * distances**2).sum(axis=1)
    return np.asarray(np.log(np.maximum(near / near.mean(), tuning.search.least_neighbours)))
