"""Where each dose starts, how high the limits let it go, and how far it may rise at once."""

from bisect import bisect_left, bisect_right
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from tests.support.oracle.limits import entries, is_forbidden, within_caps
from tests.support.oracle.space import DOSES, Pulse, exact


class Pace(NamedTuple):
    parts: int
    """A rung is the way, divided by this."""
    most_growth: Fraction


USUAL = Pace(8, Fraction(3, 2))
UNDER_A_CEILING = Pace(12, Fraction(5, 4))


def doses_of(space, every_limits, along=None):
    further = {along}.union(*(limits.get("intensities", ()) for limits in every_limits))
    return [
        name
        for name in space.factors
        if name in space.sizes and (space.meanings[name].role in DOSES or name in further)
    ]


def highest_allowed(space, every_limits, dose, others, above=-1):
    """The place among its sizes of the dose's highest value beside `others`, if that is `above`."""
    sizes = space.sizes[dose]

    def is_capped(size):
        pulse = Pulse(space, others | {dose: size})
        return not all(within_caps(pulse, limits) for limits in every_limits)

    if any(is_forbidden(others, limits) for limits in every_limits):
        return above
    if above + 1 == len(sizes) or is_capped(sizes[above + 1]):
        return above
    for place in range(bisect_left(sizes, True, lo=above + 1, key=is_capped) - 1, above, -1):
        for value in {sizes[place], -sizes[place]} & space.offers[dose]:
            if not any(is_forbidden(others | {dose: value}, limits) for limits in every_limits):
                return place
    return above


def _mildest(space, every_limits, name):
    """The levels of a factor among which is the one that leaves another dose the most room."""
    levels = space.levels[name]
    if name not in space.sizes:
        return levels + [None] * space.factors[name].get("optional", False)
    named = sum(name in entry for limits in every_limits for entry in limits.get("forbidden", ()))
    rising = sorted(levels, key=abs)
    longest = rising[-1:] if space.meanings[name].role == "delay" else []  # currents do not add
    return rising[: named + 1] + longest


def top_of(space, every_limits, dose):
    """The place of its highest value in any allowed stimulus."""
    choices = {name: _mildest(space, every_limits, name) for name in space.factors if name != dose}
    top = -1
    for values in product(*choices.values()):
        if space.is_configuration(others := dict(zip(choices, values, strict=True))):
            top = highest_allowed(space, every_limits, dose, others, above=top)
    return max(top, 0)


class Ladder:
    """One dose's climb. All its figures are sizes, in the factor's own unit."""

    def __init__(self, space, every_limits, dose, pace):
        self.sizes = space.sizes[dose][: top_of(space, every_limits, dose) + 1]
        self.lowest, self.top = self.sizes[0], self.sizes[-1]
        self._pace, self._reach = pace, {}
        self._by_ratio = space.factors[dose].get("range", {}).get("scale") == "log"
        meaning = space.meanings[dose]
        self.role = meaning.role

        def stated(kind):
            found = (e for limits in every_limits for e in entries(space, limits, kind))
            its = [(bound, own) for quantity, bound, own in found if quantity == meaning.quantity]
            if kind == "rung_pct":
                return min((exact(own[kind]) for _, own in its), default=None)
            return min((bound / meaning.scale for bound, _ in its), default=None)

        self._rung, self._rung_pct = stated("rung"), stated("rung_pct")
        self.start = self.sizes[max(self._place(stated("start") or 0), 0)]

    def _place(self, bound):
        """Of the highest value that is at most this."""
        return bisect_right(self.sizes, bound, key=exact) - 1

    def reach(self, size):
        """The highest value within a rung of this size, or the start."""
        if size not in self._reach:
            place = self._place(exact(size))
            highest = max(place + 1, self._a_rung_above(exact(size), place))
            self._reach[size] = max(self.start, self.sizes[min(highest, len(self.sizes) - 1)])
        return self._reach[size]

    def _a_rung_above(self, size, place):
        if self._rung or self._rung_pct:
            rises = [self._rung] if self._rung else []
            rises += [size * self._rung_pct / 100] if self._rung_pct else []
            return self._place(size + min(rises))
        parts, most_growth = self._pace
        if self._by_ratio:  # in powers, since the root of the ratio has no exact value
            bound = size**parts * exact(self.top) / exact(self.lowest)
            share = bisect_right(self.sizes, bound, key=lambda value: exact(value) ** parts) - 1
        else:
            share = place + (len(self.sizes) - 1) // parts
        return min(share, self._place(size * most_growth))
