"""The kernel for two factors on the same array, such as the first and second train of a pair.

An electrode that works in one place tends to work in the other. So with (a, b) and (c, d) two
pairs, and r a member's symmetry, the product of `kernel.py` becomes

    k_f(a, c) k_f(b, d) + r * k_f(a, d) k_f(b, c)

which is a covariance for any r up to 1, as long as the two factors have the same k_f.
"""

import itertools
from dataclasses import replace

import numpy as np

from stimloop.arrays import Floats
from stimloop.space.grid import Space
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.bank import Bank, Members
from stimloop.surrogates.averaged.kernel import Features, Kernel, Rows
from stimloop.surrogates.averaged.similarity import OfSites


def make_kernel(space: Space, bank: Bank, features: Features | None = None) -> Kernel:
    for (j, first), (k, second) in itertools.combinations(enumerate(space.factors), 2):
        alike = (first.electrodes, first.optional) == (second.electrodes, second.optional)
        if first.electrodes and alike and not (first.pole or second.pole):
            return PairKernel(space, bank, features, (j, k))
    return Kernel(space, bank, features)


class PairKernel(Kernel):
    def __init__(
        self, space: Space, bank: Bank, features: Features | None, pair: tuple[int, int]
    ) -> None:
        self._pair = pair
        self._swapped = np.arange(len(space.factors))
        self._swapped[list(pair)] = pair[::-1]
        same = np.minimum(self._swapped, np.arange(len(space.factors)))
        tied = replace(bank, lengthscales=bank.lengthscales[:, same], private=bank.private[:, same])
        super().__init__(space, tied, features)
        symmetries = bank.tuning.factor_bank.pair_symmetries
        self.symmetry: Floats = np.resize(symmetries, (len(bank), 1, 1))
        self._array = OfSites(space, [pair[0]], tied)

    def _mirrored(self, stimuli: Stimuli) -> Stimuli:
        return self.space.like(stimuli.levels[self._swapped], stimuli.between)

    def _product(self, a: Stimuli, b: Stimuli, members: Members) -> Floats:
        mirrored = super()._product(self._mirrored(a), b, members)
        return super()._product(a, b, members) + self.symmetry[members] * mirrored

    def _variance(self, stimuli: Stimuli, members: Members) -> Floats:
        first, second = self._pair
        alike = self._array.each(stimuli.levels[first], stimuli.levels[second], members)
        return super()._variance(stimuli, members) * (1 + self.symmetry[members, 0] * alike**2)

    def _combined(self, rows: Rows, weights: Floats, members: Members) -> Floats:
        total = super()._combined(rows, weights, members)
        grid = total.reshape(*total.shape[:2], *self.space.shape)
        mirrored = grid.swapaxes(*(2 + factor for factor in self._pair)).reshape(total.shape)
        return total + self.symmetry[members] * mirrored
