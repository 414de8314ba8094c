"""What the threshold and curve goals share: an answer along one intensity, at every site."""

import math
from collections.abc import Iterator
from typing import Any

from stimloop.arrays import Floats
from stimloop.optimizers.goals.answer import Best, Finding
from stimloop.optimizers.goals.base import Goal, Setup
from stimloop.optimizers.outlook import Outlook
from stimloop.space.spec import MAX_STIMULI
from stimloop.surrogates.interface import SiteSurrogate
from stimloop.surrogates.problem import Needs

MAX_ANSWERS = 4096
"""Sites times muscles."""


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
        return worth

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
