"""What the threshold and curve goals share: an answer along one intensity, at every site."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.optimizers.goals.answer import Best, Finding
from stimloop.optimizers.goals.base import Goal, Setup
from stimloop.optimizers.outlook import Outlook
from stimloop.space.spec import MAX_STIMULI
from stimloop.space.wording import number, with_unit
from stimloop.surrogates.interface import SiteSurrogate
from stimloop.surrogates.problem import Needs

MAX_ANSWERS = 4096
"""Sites times muscles."""


HELD = "a ceiling kept it from going higher"


class Reach(NamedTuple):
    limits: Floats
    """By site: the highest intensity that is allowed, or minus infinity."""
    held: Mask
    """By site: a ceiling has made that less than the protocol's limits would."""
    tried: Mask
    """By response and site: it was measured there."""


def by_site(outlook: Outlook) -> SiteSurrogate:
    assert isinstance(outlook.model, SiteSurrogate)
    return outlook.model


class BySite(Goal):
    """Its question has a `factor` and a `tolerance`; its table has an item per muscle and site."""

    def __init__(self, question: Any, setup: Setup) -> None:
        super().__init__(question, setup)
        factors = {factor.name: factor for factor in setup.space.factors}
        if (factor := factors.get(question.factor)) is None:
            raise ValueError(
                f"the objective names {question.factor!r}; the factors are {[*factors]}"
            )
        levels = factor.levels
        if not factor.numeric or len(levels) < 2 or float(min(levels)) < 0:
            raise ValueError(
                f"{factor.name!r} needs two or more intensities, none of them negative"
            )
        if optional := [name for name, each in factors.items() if each.optional]:
            raise ValueError(f"{optional[0]!r} cannot be optional under this objective")
        size = math.prod(setup.space.shape)
        if size > MAX_STIMULI or size // len(levels) * len(self.responses) > MAX_ANSWERS:
            raise ValueError(
                f"this objective answers for each muscle at each of {size // len(levels):,} sites, "
                f"and takes at most {MAX_ANSWERS:,} answers and {MAX_STIMULI:,} stimuli; "
                "fix a factor or use fewer values"
            )
        self.needs, self.tolerance = Needs(whole=True, along=factor.name), question.tolerance
        self.intensity = factor.meaning

    def scores(self, outlook: Outlook) -> Floats:
        worth = outlook.model.worth(outlook.allowed, outlook.pending)
        assert worth is not None
        sites = by_site(outlook).sites
        limits, (site_of, setting_of) = sites.highest(outlook.allowed), sites.places
        pulses, few = self._at_limit(outlook, limits), outlook.tuning.listening.pulses_at_limit
        if not pulses[limits >= 0].any() or self.likely_responded(outlook):
            return worth
        # Nothing responds: each site gets its few pulses at the limit, and no more.
        at_limit = sites.settings[setting_of] == limits[site_of]
        waiting = np.array(outlook.pending, dtype=np.intp)
        np.add.at(pulses, site_of[waiting], at_limit[waiting])
        worth = np.where(at_limit & pulses.all(), worth.max() + 1, worth)
        # The highest that is open just now may yet have to be repeated.
        last = np.where(limits < _own_limits(outlook), worth.min() - 1, -np.inf)
        return np.where(at_limit & (pulses >= few)[site_of], last[site_of], worth)

    def likely_responded(self, outlook: Outlook) -> bool:
        """More than a few pulses at the limit need evidence of a response, and not mere doubt."""
        return self.responded(outlook)

    def _at_limit(self, outlook: Outlook, limits: Floats) -> Ints:
        """By site: its pulses at its limit. One where nothing is allowed has had enough."""
        return np.asarray(by_site(outlook).pulses(limits)[np.flatnonzero(self.weights)].min(axis=0))

    def spent(self, outlook: Outlook) -> str | None:
        reach, few = self.reach(outlook), outlook.tuning.listening.pulses_at_limit
        given = reach.tried[np.flatnonzero(self.weights)].all(axis=0) | (reach.limits < 0)
        enough = given.all() and self._at_limit(outlook, reach.limits).min() >= few
        if not (enough and outlook.allowed.any()) or self.responded(outlook):
            return None
        return "nothing responded up to the limit; if you expected it to, check the leads"

    def reach(self, outlook: Outlook) -> "Reach":
        model = by_site(outlook)
        limits, own = model.sites.highest(outlook.allowed), _own_limits(outlook)
        near = model.strongest >= (1 - outlook.tuning.guard.measuring_error) * limits
        return Reach(limits, limits < own, near & (model.tried >= limits))

    def amount(self, value: float | None) -> str:
        return with_unit(number(value or 0), self.intensity.unit)

    def finding(self, best: Best, item: Any, quantity: str, words: str = "") -> Finding:
        """A level of the intensity. The main ones are those at the recommendation's site."""
        return Finding(
            stimulus=item.stimulus,
            response=item.muscle,
            quantity=quantity,
            unit=self.intensity.unit,
            words=words,
            factor=self.needs.along,
            main=item.stimulus.items() <= (best.stimulus or {}).items(),
        )

    @staticmethod
    def pairs(before: Any, after: Any) -> Iterator[tuple[Any, Any]]:
        """The items of two tables that are of the same muscle and site."""
        earlier = {(item.muscle, frozenset(item.stimulus.items())): item for item in before.items}
        for item in after.items if before.factor == after.factor else ():
            if was := earlier.get((item.muscle, frozenset(item.stimulus.items()))):
                yield was, item


def _own_limits(outlook: Outlook) -> Floats:
    """By site: the highest intensity within the fixed limits."""
    return by_site(outlook).sites.highest(outlook.bounds.within_limits(outlook.stimuli))
