"""The doses of a space, and the rungs by which each rises."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.caching import cached
from stimloop.optimizers.guard.cells import NULL
from stimloop.optimizers.guard.points import Ranks
from stimloop.space.grid import Space
from stimloop.space.limits.allowed import Filter
from stimloop.space.limits.spec import Limits
from stimloop.space.roles import DOSES
from stimloop.space.spec import Stimulus
from stimloop.space.working_set import weakest
from stimloop.tuning import Guarding, Rung

ROUNDING = 1 + 1e-9
_ORDER = ("amplitude", "width", "other", "frequency", "train", "pulses")


class Ladder:
    """The levels of one dose by rank, from the weakest."""

    def __init__(self, space: Space, position: int) -> None:
        scale, self.position = space.scales[position], position
        self.name, self.meaning = scale.factor.name, space.spec.meaning(scale.factor.name)
        self._log = bool(scale.factor.range and scale.factor.range.scale == "log")
        self.values, self.level_of_rank, ranks = np.unique(np.abs(scale.numbers[:-1]), True, True)
        self.rank_of_level = np.append(ranks, 0)
        self._ranks = np.arange(len(self.values))
        self.start, self.top = 0, len(self.values) - 1
        """The highest rank that is open at first, and the highest that the limits allow."""
        self.above = self._ranks
        """By rank: the highest that is at most a rung above it."""
        self.slow = np.zeros(len(self.values), dtype=bool)
        """By rank: its rung is less than the scale alone would make it."""

    def set_rungs(self, top: int, usual: Rung, space: Space, limits: Limits) -> None:
        values, ranks, self.top = self.values, self._ranks, top
        by_scale = ranks + top // usual.count
        if self._log:
            by_scale = self.up_to(values * (values[top] / values[0]) ** (1 / usual.count))
        stated = []
        for own in (own for own in limits.per_setting if own.climbs):
            if (its := space.spec.meaning(own.setting)).quantity == self.meaning.quantity:
                unit = its.scale / self.meaning.scale
                self.start = int(self.up_to(np.array((own.start or 0) * unit)).clip(0, top))
                stated += [self.up_to(values + own.rung * unit)] if own.rung else []
                stated += [self.up_to(values * (1 + own.rung_pct / 100))] if own.rung_pct else []
        above = np.min(stated or [by_scale, self.up_to(values * (1 + usual.growth))], axis=0)
        self.above = np.maximum(above, ranks + 1).clip(max=ranks[-1])
        self.slow = (self.above < np.minimum(by_scale, top)) & (not stated)

    @cached
    def heights(self) -> Floats:
        """By rank: about how many rungs it is above the lowest."""
        return np.asarray(np.r_[0, np.cumsum(1 / (self.above - self._ranks)[:-1])])

    @property
    def middle(self) -> int:
        """Halfway to the limit, on its scale."""
        return (
            int(self.up_to(np.sqrt(self.values[[0, self.top]].prod())))
            if self._log
            else self.top // 2
        )

    def up_to(self, sizes: Floats) -> Ints:
        """The highest rank that is no larger than each."""
        return np.asarray(self.values.searchsorted(sizes * ROUNDING, side="right") - 1)

    def floor(self, size: float) -> float:
        """The highest value that is no larger, or 0."""
        rank = int(self.up_to(np.array(size)))
        return float(self.values[rank]) if rank >= 0 else 0.0

    def rank(self, stimulus: Stimulus) -> int:
        """Rounded down, but not from a measured value that is just short of its level."""
        value = stimulus.get(self.name)
        if value is None or isinstance(value, str):
            return NULL
        below = int(self.up_to(np.array(abs(value))))
        if below + 1 == len(self.values):
            return below
        upper, lower = self.values[below + 1], self.values[below] if below >= 0 else 0
        return below + int(upper - abs(value) <= min((upper - lower) / 4, upper / 10))

    def steps(self, most: float) -> list[float]:
        """The quickest climb from the start to the limit, rising by at most `most` at once."""
        stepped = self.up_to(self.values + most)
        ranks = [max(min(self.start, int(self.up_to(np.array(most)))), 0)]
        above = np.minimum(np.maximum(self.above, self.start), stepped).clip(max=self.top).tolist()
        while above[ranks[-1]] > ranks[-1]:
            ranks.append(above[ranks[-1]])
        return list(self.values[ranks].tolist())


class Ladders:
    """One for each dose that varies, with an amplitude first. Ranks are (doses, n)."""

    def __init__(self, space: Space, limits: Limits, tuning: Guarding) -> None:
        meaning = space.spec.meaning
        named = [*limits.intensities, *(own.setting for own in limits.per_setting if own.climbs)]
        self._each = [
            Ladder(space, position)
            for position, scale in enumerate(space.scales)
            if scale.numeric and scale.count > 1
            if (name := scale.factor.name) in named or meaning(name).role in DOSES
        ]
        order = {role: number for number, role in enumerate(_ORDER)}
        self._each.sort(key=lambda ladder: order.get(ladder.meaning.role, order["other"]))
        usual = tuning.careful_rung if limits.on_responses else tuning.rung
        for ladder, top in zip(self, _tops(space, limits, self._each), strict=True):
            ladder.set_rungs(top, usual, space, limits)
        self.positions = [ladder.position for ladder in self]
        self.tops = np.array([ladder.top for ladder in self], dtype=np.intp)[:, None]
        roles = [ladder.meaning.role for ladder in self]
        self.led_by_one = roles.count("amplitude") == 1 and DOSES.issuperset(roles)
        """The others only shape the pulses that one amplitude gives, so they do little alone."""

    def __len__(self) -> int:
        return len(self._each)

    def __iter__(self) -> Iterator[Ladder]:
        return iter(self._each)

    def __getitem__(self, number: int) -> Ladder:
        return self._each[number]

    def _looked_up(self, table: str, indices: Ints) -> Ints:
        rows = [getattr(ladder, table)[row] for ladder, row in zip(self, indices, strict=True)]
        return np.array(rows) if rows else indices

    def ranks(self, levels: Ints) -> Ints:
        """From the (factors, n) levels of stimuli. Null counts as the lowest."""
        return self._looked_up("rank_of_level", levels[self.positions])

    def put(self, ranks: Ints, levels: Ints) -> None:
        """Into the levels of stimuli, where theirs differ."""
        kept, new = levels[self.positions], self._looked_up("level_of_rank", ranks)
        levels[self.positions] = np.where(self.ranks(levels) == ranks, kept, new)

    def rank(self, stimulus: Stimulus) -> Ranks:
        return tuple(ladder.rank(stimulus) for ladder in self)

    def is_under_the_lowest(self, stimulus: Stimulus) -> bool:
        return any(stimulus.get(d.name) is not None and d.rank(stimulus) == NULL for d in self)

    def sizes(self, ranks: Ints) -> Floats:
        return self._looked_up("values", ranks).astype(float)

    def rungs_up(self, ranks: Ints) -> Floats:
        return self._looked_up("heights", ranks).astype(float)

    def above(self, ranks: Ints) -> Ints:
        return self._looked_up("above", ranks)

    def up_to(self, sizes: Floats) -> Ints:
        rows = [ladder.up_to(row) for ladder, row in zip(self, sizes, strict=True)]
        return np.array(rows, dtype=np.intp).reshape(sizes.shape)

    @cached
    def middle(self) -> Ints:
        return np.array([[ladder.middle] for ladder in self])

    def corners(self, answered: Sequence[Ranks]) -> Ints:
        """The start, and a rung in every dose above each of these."""
        ranks = np.array(answered, dtype=np.intp).reshape(len(answered), len(self)).T
        return np.hstack([[[ladder.start] for ladder in self], self.above(ranks)])

    def opens_all(self, ranks: Ranks) -> bool:
        return all(d.above[rank] >= d.top for d, rank in zip(self, ranks, strict=True))


def _tops(space: Space, limits: Limits, found: list[Ladder]) -> list[int]:
    """The highest rank of each in any allowed stimulus, by whichever limit it is capped."""
    if not found:
        return []
    judge, gentle = Filter(space.spec, limits), weakest(space)
    if gentle is space:
        levels = space.levels[:, judge.fixed(space)]
        return [int(d.rank_of_level[levels[d.position]].max(initial=0)) for d in found]
    # A forbidden level may lie under allowed ones, which would mislead a bisection.
    caps = Filter(space.spec, limits.model_copy(update={"forbidden": []}))

    def top(ladder: Ladder) -> int:
        def barred(rank: int, by: Filter = caps) -> bool:
            levels = gentle.levels.copy()
            levels[ladder.position] = ladder.level_of_rank[rank]
            return not by.fixed(space.like(levels)).any()

        ranks = range(len(ladder.values))
        capped = bisect_left(ranks, True, key=barred) if barred(ranks[-1]) else len(ranks)
        return next((rank for rank in reversed(ranks[:capped]) if not barred(rank, judge)), 0)

    return [top(ladder) for ladder in found]
