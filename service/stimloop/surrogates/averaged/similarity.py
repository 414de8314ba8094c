"""How alike two stimuli are in one respect, under every member of a bank.

    k_f(x, x') = a + (1 - a) * ((1 - p) * matern(distance / lengthscale) + p * same)

Here `a` is the member's additive share, `p` its private share, and `matern` is Matérn-5/2. `same`
is 1 for the same level and 0 for another. Null is one more level, like no other. The three kinds
below differ in what the distance is.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.spatial.distance import cdist

from stimloop.arrays import Floats, Ints
from stimloop.space.grid import Space
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.bank import ALL, Bank, Members

TABLE_LEVELS = 128  # a factor's whole kernel is kept up to this size, and computed past it
TICKS = 2048
_NULL_TICK = 10**9


class Similarity(ABC):
    def __init__(self, space: Space, factors: list[int], bank: Bank) -> None:
        self.factor = factors[0]
        """Whose column of the bank applies."""
        self.size = math.prod(space.shape[k] for k in factors)
        self._scale, self._tuning = space.scales[self.factor], bank.tuning.factor_bank
        settings = (bank.lengthscales, bank.private, bank.additive)
        self._settings = [setting[:, self.factor, None, None] for setting in settings]

    @abstractmethod
    def between(self, a: Stimuli, b: Stimuli | None, members: Members) -> Floats:
        """(members, a, b). Without `b`, against each of the `size` levels."""

    def _kernel(self, distance: Floats, same: Floats, members: Members) -> Floats:
        lengthscale, private, additive = (setting[members] for setting in self._settings)
        r = np.minimum(math.sqrt(5) * distance / lengthscale, 700)
        smooth = (1 + r + r * r / 3) * np.exp(-r)
        return np.asarray(additive + (1 - additive) * ((1 - private) * smooth + private * same))


class OfSites(Similarity):
    """Electrodes, by the distance between them; and named values, which are all equally far."""

    def __init__(self, space: Space, factors: list[int], bank: Bank) -> None:
        super().__init__(space, factors, bank)
        points = self._scale.coordinates
        self._points = np.vstack([points, np.full(points.shape[1], -1e12)])
        self._every = np.arange(self.size)
        small = self.size <= TABLE_LEVELS
        self._table = self._computed(self._every, self._every, ALL) if small else None

    def between(self, a: Stimuli, b: Stimuli | None, members: Members) -> Floats:
        ours = a.levels[self.factor]
        theirs = self._every if b is None else b.levels[self.factor]
        if self._table is None:
            return self._computed(ours, theirs, members)
        rows: Floats = self._table[members].take(ours, 1)
        return rows if b is None else rows.take(theirs, 2)

    def each(self, a: Ints, b: Ints, members: Members) -> Floats:
        """(members, pairs): between each level of `a` and the same one of `b`."""
        distance = np.linalg.norm(self._points[a] - self._points[b], axis=1)
        return self._kernel(distance[None], (a == b).astype(float), members)[:, 0]

    def _computed(self, a: Ints, b: Ints, members: Members) -> Floats:
        same = (a[:, None] == b).astype(float)
        return self._kernel(cdist(self._points[a], self._points[b]), same, members)


class OfValues(Similarity):
    """Numbers, along a line or by the chord of a circle, at a setting or between two.

    Positions are rounded to a fine lattice, so that the kernel is a table by distance. `same`
    falls to 0 over one step, or over a share of a fine range, as (1 - distance / width)^2.
    """

    def __init__(self, space: Space, factors: list[int], bank: Bank) -> None:
        super().__init__(space, factors, bank)
        scale, width = self._scale, 1.0
        if scale.factor.period:
            self._ticks_per_step = TICKS / (2 * math.pi * scale.radius)
            distance = 2 * scale.radius * np.sin(np.pi * np.arange(TICKS + 1) / TICKS)
        else:
            fine = TICKS / scale.count
            self._ticks_per_step = (
                fine if scale.factor.range and fine < 1 else min(math.ceil(fine), 64)
            )
            ticks = np.arange(math.ceil((scale.count + 2 * scale.margin) * self._ticks_per_step))
            distance = ticks / self._ticks_per_step
        if scale.factor.range:
            width = max(1, scale.count * self._tuning.range_grain)
        distance = np.append(np.abs(distance), np.inf)
        same = np.square(np.maximum(1 - distance / width, 0))
        self._by_distance = self._kernel(distance[None], same[None], ALL)[:, 0].T.copy()
        self._latest: tuple[list[int], Floats] = [], self._by_distance
        self._of_level = np.append(self._rounded(scale.positions), _NULL_TICK)[: self.size]

    def _rounded(self, positions: Floats) -> Ints:
        # Off the halves, where one machine's logarithm could round the other way.
        return np.floor(positions * self._ticks_per_step + 0.50013).astype(np.intp)

    def _ticks(self, stimuli: Stimuli) -> Ints:
        ticks = self._of_level[stimuli.levels[self.factor]]
        if stimuli.between is not None:
            real = stimuli.between[self.factor]
            off = ~np.isnan(real)
            ticks[off] = self._rounded(self._scale.position(real[off]))
        return np.asarray(ticks)

    def between(self, a: Stimuli, b: Stimuli | None, members: Members) -> Floats:
        apart = self._ticks(a)[:, None] - (self._of_level if b is None else self._ticks(b))
        # Members last, so that each look-up copies one short run of memory.
        table = self._by_distance
        if not isinstance(members, slice):
            if members.tolist() != self._latest[0]:
                self._latest = members.tolist(), table.take(members, 1)
            table, members = self._latest[1], ALL
        found = table.take(np.abs(apart, out=apart), 0, mode="clip")
        return np.asarray(found.transpose(2, 0, 1)[members])


class OfFields(Similarity):
    """Cathodes and anodes on one array, by the difference between the fields that they make.

    A configuration is a signed current on each contact, w. Two contacts' potentials overlap by
    G = 1 / sqrt(1 + (distance / spread)^2), so two fields are sqrt((w - w')' G (w - w')) apart.
    That is scaled so that moving a lone cathode by one pitch is one step.
    """

    def __init__(self, space: Space, factors: list[int], bank: Bank) -> None:
        super().__init__(space, factors, bank)
        tuning, points = self._tuning, self._scale.coordinates
        self._factors = factors
        self._shape = [space.shape[k] for k in factors]
        self._anodes = np.array([space.factors[k].pole == "anode" for k in factors])[:, None]
        overlap = 1 / np.hypot(1, cdist(points, points) / tuning.field_spread)
        step = 2 - 2 / math.hypot(1, 1 / tuning.field_spread)
        self._overlap = np.pad(overlap / step, (0, 1))  # null overlaps with nothing

    def _currents(self, levels: Ints) -> tuple[Floats, Floats]:
        """(poles, stimuli): each pole's share of the current; and (stimuli,): w' G w."""
        used = levels < self._scale.count
        cathodes, anodes = used & ~self._anodes, used & self._anodes
        currents = cathodes / np.maximum(cathodes.sum(axis=0), 1)
        currents -= self._tuning.anode_weight * anodes / np.maximum(anodes.sum(axis=0), 1)
        own = self._overlap[levels[:, None], levels]
        return currents, np.einsum("fn,fgn,gn->n", currents, own, currents)

    def between(self, a: Stimuli, b: Stimuli | None, members: Members) -> Floats:
        ours = a.levels[self._factors]
        theirs = (
            np.indices(self._shape).reshape(len(ours), -1) if b is None else b.levels[self._factors]
        )
        (our_currents, our_size), (currents, size) = self._currents(ours), self._currents(theirs)
        fields = np.einsum("fa,fac->ac", our_currents, self._overlap[ours])
        shared = sum(fields[:, pole] * share for pole, share in zip(theirs, currents, strict=True))
        squares = np.maximum(our_size[:, None] + size - 2 * shared, 0)
        return self._kernel(np.sqrt(squares), (squares < 1e-9).astype(float), members)


def similarities(space: Space, bank: Bank) -> list[Similarity]:
    """One for each factor in order, but one for all the poles together."""
    poles = space.spec.poles
    return [
        OfFields(space, poles, bank)
        if k in poles
        else (OfValues if scale.numeric else OfSites)(space, [k], bank)
        for k, scale in enumerate(space.scales)
        if k not in poles[1:]
    ]
