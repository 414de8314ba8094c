"""How often each stimulus was delivered. Only those that were take up room."""

from collections import Counter

import numpy as np

from stimloop.arrays import Ints
from stimloop.space.grid import Space
from stimloop.space.stimuli import Stimuli


class Visits(Counter[int]):
    """By the stimulus's number."""

    def at(self, stimuli: Stimuli) -> Ints:
        return np.array([self.get(n, 0) for n in stimuli.numbers.tolist()], dtype=np.intp)

    def by_level(self, space: Space, factor: int) -> Ints:
        levels = space.levels_of(list(self))[factor]
        return np.bincount(levels, list(self.values()), space.shape[factor]).astype(np.intp)
