"""What the trials have shown: how far the climb has come, and where the ceilings were kept.

A trial's load is its response as a share of the ceiling: above 1 it is a breach.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats
from stimloop.optimizers.guard.points import Point, Points, Ranks, Site, no_weaker
from stimloop.resumable import Resumable
from stimloop.tuning import Guarding


class Cleared(NamedTuple):
    points: Points
    """Those of the site that was tried last come last."""
    counts: Floats
    loads: Floats


def strongest(known: list[Ranks], ranks: Ranks, most: int) -> list[Ranks]:
    """Those that no other matches in every dose. To forget one only means climbing there again."""
    if any(no_weaker(other, ranks) for other in known):
        return known
    return [*(other for other in known if not no_weaker(ranks, other)), ranks][-most:]


@dataclass
class Evidence(Resumable):
    kept = "answered answered_ever cleared breached voided scatter scatter_scale"

    answered: list[Ranks] = field(default_factory=list)
    """The strongest stimuli at any site, since the climb last started."""
    answered_ever: list[Ranks] = field(default_factory=list)
    cleared: dict[Site, dict[Ranks, tuple[int, float]]] = field(default_factory=dict)
    """The number of trials that kept every ceiling, and their mean load."""
    breached: list[Point] = field(default_factory=list)
    """Never forgotten, unless a weaker breach at the same site says more."""
    voided: bool = False
    scatter: float = 0.0
    scatter_scale: float = 0.0

    @property
    def noise(self) -> float:
        """The standard deviation of repeats, as a share of their load."""
        return float((self.scatter / self.scatter_scale) ** 0.5) if self.scatter_scale else 0.0

    def as_arrays(self, like: Points) -> Cleared:
        points = [(site, ranks) for site, own in self.cleared.items() for ranks in own]
        tallies = [tally for own in self.cleared.values() for tally in own.values()]
        return Cleared(like.like(points), *np.reshape(tallies, (-1, 2)).T)

    def answer(self, ranks: Ranks, tuning: Guarding, *, recent: bool) -> None:
        self.answered_ever = strongest(self.answered_ever, ranks, tuning.most_at_a_site)
        if recent:
            self.answered = strongest(self.answered, ranks, tuning.most_at_a_site)

    def clear(self, point: Point, load: float, tuning: Guarding) -> None:
        site, ranks = point
        own = self.cleared[site] = self.cleared.pop(site, {})
        count, mean = own.get(ranks, (0, 0.0))
        if count:
            # Repeats near a ceiling say most of the noise there. Until then, silent ones stand in.
            level = max(mean, load)
            weight = max(level, tuning.silent_load) ** 2
            share = (load - mean) / max(level, tuning.warning_load)
            self.scatter += weight * share**2 * count / (count + 1)
            self.scatter_scale += weight
        own[ranks] = count + 1, mean + (load - mean) / (count + 1)
        if len(own) > tuning.most_at_a_site:
            del own[min(own, key=sum)]
        if len(self.cleared) > tuning.most_sites:
            del self.cleared[next(iter(self.cleared))]

    def contradict(self, point: Point, tuning: Guarding) -> None:
        """Where more than a breach read little, the channel was dead or the subject has changed."""
        site, ranks = point
        for other, (_, load) in self.cleared.get(site, {}).items():
            if other != ranks and no_weaker(other, ranks) and load < tuning.warning_load:
                self.cleared, self.voided = {}, True

    def breach(self, point: Point) -> bool:
        """False if a breach that is known says as much."""
        site, ranks = point
        if any(at == site and no_weaker(ranks, known) for at, known in self.breached):
            return False
        others = [p for p in self.breached if not (p[0] == site and no_weaker(p[1], ranks))]
        self.breached = [*others, point]
        return True
