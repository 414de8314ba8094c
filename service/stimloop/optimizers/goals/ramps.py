"""A review's ramps: how each site's stands, and which level to give next.

A level is a place in the intensity's settings, and -1 is none.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.caching import cached
from stimloop.optimizers.outlook import Outlook
from stimloop.surrogates.ramps import RampSurrogate

_ENDS = (0.05, 0.95)
Ending = Literal["side_effect", "limit", "not_finished", "not_tried"]


class Span(NamedTuple):
    start: int | None
    """The lowest level with the benefit, if that is cleared."""
    end: int


class Ramps:
    """As they stand among an outlook's allowed stimuli. `slack` is the error allowed, in levels."""

    def __init__(self, outlook: Outlook, slack: int) -> None:
        assert isinstance(outlook.model, RampSurrogate)
        assert outlook.problem.needs.edges
        self.model, self.sites, self._slack = outlook.model, outlook.model.sites, slack
        self._outlook, self._tuning = outlook, outlook.tuning.windows
        self.open = self._by_level(outlook.allowed)
        self._edges = outlook.problem.needs.edges
        self._permitted = self._by_level(self._edges.permitted(self.sites.space))
        self.top, self.limit = _highest(self.open), _highest(self._permitted)
        """The highest level that is allowed now, and the highest within the fixed limits."""
        # The guard has the last word: it also sees trials that the model is not shown.
        cleared = _highest(self._by_level(outlook.bounds.cleared(self.sites.space)))
        self._cleared = np.minimum(self.model.cleared, cleared)
        self.climbed = np.minimum(self.model.climbed, cleared)

    def _by_level(self, stimuli: Mask) -> Mask:
        """(sites, levels)"""
        table = np.zeros(self.model.given.shape, dtype=bool)
        table[self.sites.places] = stimuli & self.sites.space.valid
        return table

    def span(self, site: int) -> Span:
        model, top = self.model, self.top[site] if self.top[site] >= 0 else self.limit[site]
        end = int(min(self._cleared[site], model.breached[site] - 1, top))
        without, helped = model.benefits(site)
        if not len(helped):
            return Span(None, end)
        start = helped.min()
        if without.max(initial=-1) >= start:  # trials that agree need no model
            start = model.onset(site).cumsum().searchsorted(0.5)
        return Span(int(start) if start <= end else None, end)

    def start_interval(self, site: int) -> tuple[int, int]:
        """90%, of a site that has a window."""
        start, by_now = self.span(site).start or 0, self.model.onset(site).cumsum()[:-2]
        lower, upper = by_now.searchsorted(_ENDS).tolist()
        return min(lower, start), max(upper, start)

    def end_interval(self, site: int) -> tuple[int, int]:
        """90%, for the last level at which most trials would keep the ceilings."""
        end = self.span(site).end
        lower, upper = (self.model.over_a_ceiling(site).searchsorted(_ENDS) - 1).tolist()
        # Only a side effect that was read here can have come too soon, by chance.
        upper = min(upper, int(self.limit[site])) if self.model.over[site].any() else end
        return max(min(lower, end), 0), max(upper, end)

    def ending(self, site: int) -> Ending:
        """Only where the allowed stimuli are all that are not ruled out."""
        climbed, breached, top = self.climbed[site], self.model.breached[site], self.top[site]
        if 0 <= self.limit[site] <= min(climbed, breached - 1) and top in (-1, self.limit[site]):
            return "limit"
        if 0 <= top <= climbed or breached <= min(climbed + 1, len(self.sites.settings) - 1):
            return "side_effect"
        return "not_finished" if self.model.given[site].any() else "not_tried"

    def doubts(self, site: int) -> list[tuple[float, int]]:
        """The chance of each way in which a window can be wrong, and the level that would tell."""
        (start, end), slack = self.span(site), self._slack
        if end < 0:
            return []
        first, by_now = end + 1 if start is None else start, self.model.onset(site).cumsum()
        found = []
        if (level := first - slack - 1) >= 0:
            found.append((by_now[level], level))
        if (level := first + slack) <= end:
            found.append((1 - by_now[level], level))
        if (level := end - slack) >= 0 and self.model.guarded:
            # Tried at the end itself: a side effect under it would void all that is cleared.
            found.append((self.model.over_a_ceiling(site)[level], end))
        return found

    def chance(self, site: int) -> float:
        return max(0.0, 1 - sum(doubt for doubt, _ in self.doubts(site)))

    @cached
    def usable(self) -> list[int]:
        return np.flatnonzero(self.top >= 0).tolist()

    def confidence(self) -> float:
        """That all windows are right at once. A ramp that is not finished has no window yet."""
        if not self.usable or (self.climbed < self.top).any():
            return 0.0
        return math.prod(map(self.chance, self.usable))

    def wanted(self, sure: float | None) -> tuple[int, int] | None:
        """The site and level of the next trial, if one is worth giving.

        A batch never leaves its site, and is a single trial where each step needs the last answer.
        """
        site_of, level_of = self.sites.places
        if pending := self._outlook.pending:
            if self.model.guarded or self._edges.stepped:
                return None
            site = int(site_of[pending[-1]])
            asked = level_of[pending][site_of[pending] == site].max()
            level = self._higher(site, max(self.climbed[site], asked))
            return None if level is None else (site, level)
        for site in self._in_turn():
            level = next(self._needs(site, sure), None)
            if level is not None:
                return site, level
        return None

    def _in_turn(self) -> list[int]:
        """The last trial's site, then those on its electrodes, then those begun, then the rest."""
        space, (latest, _) = self.sites.space, self.model.latest
        levels = self.sites.stimuli(np.arange(self.sites.count), self.sites.settings[0]).levels
        wired = [k for k, factor in enumerate(space.factors) if factor.electrodes]
        # The weakest width or rate goes first: a side effect there rules out the stronger ones.
        others = [
            scale.by_size.argsort()[levels[k]] if scale.numeric else levels[k]
            for k, scale in enumerate(space.scales)
            if k not in wired
        ]
        moved = (levels[wired] != levels[wired][:, [max(latest, 0)]]).any(axis=0)
        elsewhere, fresh = np.arange(self.sites.count) != latest, ~self.model.given.any(axis=1)
        order = np.lexsort([*others[::-1], *levels[wired][::-1], fresh, moved, elsewhere])
        return list(order[self.top[order] >= 0].tolist())

    def _needs(self, site: int, sure: float | None) -> Iterator[int]:
        """Levels that a site needs, the most pressing first."""
        model, climbed = self.model, int(self.climbed[site])
        measured = np.concatenate(model.benefits(site))
        # A lapse is made good at once, but a benefit that stays unmeasured does not hold the ramp.
        lapsed = climbed not in measured and climbed - 1 in measured and model.latest[0] == site
        if lapsed and model.given[site, climbed] == 1 and self.open[site, climbed]:
            yield climbed
        if self._may_rise[site] and (level := self._rise(site)) is not None:
            yield level
        start, end = self.span(site)
        unsure = start and start - 1 not in measured and self.open[site, start - 1]
        if start and unsure and model.given[site, start - 1] < self._tuning.most_stalls:
            yield start - 1
        if climbed < self.top[site]:
            return
        given = model.given[site]
        spare = self._permitted[site, : climbed + 1].sum() > given.sum()
        few = given[end] < self._outlook.tuning.listening.pulses_at_limit
        # Only trials that strides have saved go to make sure that nothing responds.
        if end == self.limit[site] and self.open[site, end] and spare and few and self.silent:
            yield end
        may_repeat = given.sum() - np.count_nonzero(given) < self._tuning.most_repeats
        if sure and may_repeat and self.chance(site) < sure ** (1 / len(self.usable)):
            doubts = sorted(self.doubts(site), key=lambda each: -round(each[0], 9))
            yield from (level for _, level in doubts if self.open[site, level])

    @cached
    def _may_rise(self) -> Mask:
        """By site: for all that its own trials say, its ramp is not over."""
        model = self.model
        top = np.minimum(self.limit, model.breached - 1)
        return np.asarray((self.climbed < top) & (model.stalls < self._tuning.most_stalls))

    def _rise(self, site: int) -> int | None:
        model, climbed = self.model, int(self.climbed[site])
        if (level := self._higher(site, climbed)) is not None:
            return level
        # The way up is shut for now: by a trial that failed, or because the climb began again.
        # To go back a level, or climb again, costs less than to change contact and return.
        level = int(_highest(self.open[[site], : climbed + 1])[0]) if climbed >= 0 else -1
        shut = climbed < self.top[site] or not model.guarded
        return level if shut and level >= 0 else None

    def _higher(self, site: int, level: int) -> int | None:
        """Under a ceiling, the next level. Without one a skipped level can be tried afterwards."""
        stride = 1 if self.model.guarded else self._tuning.stride
        if level < 0:
            starts = self.sites.settings[self._permitted[site]] <= self._edges.start * (1 + 1e-9)
            stride = max(int(starts.sum()), 1)
        # Under a side effect it goes up a level at a time, which meets at most one more.
        elif self._edges.has_rung and self.model.breached[site] >= len(self.sites.settings):
            stride = len(self.sites.settings)
        steps = level + 1 + np.flatnonzero(self._permitted[site, level + 1 :])[:stride]
        return max(steps[self.open[site, steps]].tolist(), default=None)

    @cached
    def silent(self) -> bool:
        """No trial, anywhere, gave the benefit or a side effect."""
        tried = np.flatnonzero(self.model.given.any(axis=1)).tolist()
        return not (self.model.over.any() or any(len(self.model.benefits(k)[1]) for k in tried))

    def scores(self, sure: float | None) -> Floats:
        """Over the whole space."""
        (site_of, level_of), model = self.sites.places, self.model
        if wanted := self.wanted(sure):
            return np.where((site_of == wanted[0]) & (level_of == wanted[1]), 0, -np.inf)
        if self._outlook.pending:
            return np.full(len(site_of), -np.inf)
        # What is wanted is not open. A trial at the top of a ramp opens it, or shows a stall.
        held = self.top < np.min([self.climbed, self.limit, model.breached - 1], axis=0)
        order = self._in_turn()
        if shut := [site for site in order if self._may_rise[site] or held[site]]:
            return np.where(site_of == shut[0], level_of, -np.inf)
        return np.where(np.isin(site_of, order[:1]), -level_of, -np.inf)


def _highest(table: Mask) -> Ints:
    """In each row, the last place that is true, or -1."""
    return np.asarray(np.where(table, np.arange(table.shape[1]), -1).max(axis=1))
