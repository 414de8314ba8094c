"""What the trials have shown about the ceilings, by site and by rank of each intensity.

A trial's load is its response as a share of the ceiling: above 1 it is a breach.
"""

from dataclasses import dataclass, field

from stimloop.resumable import Resumable
from stimloop.tuning import Guarding

Place = tuple[tuple[int, ...], tuple[int, ...]]
"""A site's cells, and the intensities' ranks."""


@dataclass
class Evidence(Resumable):
    kept = "cleared breached scatter scatter_scale"

    cleared: dict[Place, tuple[int, float]] = field(default_factory=dict)
    """The number of trials that kept every ceiling, and their mean load."""
    breached: list[Place] = field(default_factory=list)
    """Never forgotten, unless a weaker breach at the same site says more."""
    scatter: float = 0.0
    scatter_scale: float = 0.0

    @property
    def noise(self) -> float:
        """The standard deviation of repeats, as a share of their load."""
        return float((self.scatter / self.scatter_scale) ** 0.5) if self.scatter_scale else 0.0

    def clear(self, place: Place, load: float, tuning: Guarding) -> None:
        count, mean = self.cleared.pop(place, (0, 0.0))
        if count:
            # Repeats near a ceiling say most of the noise there. Until then, silent ones stand in.
            level = max(mean, load)
            weight = max(level, tuning.silent_load) ** 2
            share = (load - mean) / max(level, tuning.warning_load)
            self.scatter += weight * share**2 * count / (count + 1)
            self.scatter_scale += weight
        self.cleared[place] = count + 1, mean + (load - mean) / (count + 1)
        if len(self.cleared) > tuning.most_cleared:
            del self.cleared[next(iter(self.cleared))]

    def breach(self, place: Place) -> bool:
        """False if a breach that is known says as much."""
        if any(_at_least(place, known) for known in self.breached):
            return False
        self.breached = [*(known for known in self.breached if not _at_least(known, place)), place]
        return True


def _at_least(place: Place, other: Place) -> bool:
    return place[0] == other[0] and all(a >= b for a, b in zip(place[1], other[1], strict=True))
