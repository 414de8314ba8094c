"""The strongest stimuli that have kept the ceilings at each site, and where their trends lead."""

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.guard.axes import Ladder, Sites
from stimloop.optimizers.guard.points import Pairs, Points
from stimloop.tuning import Guarding

ROUNDING = 1 + 1e-9


class Frontier:
    """One point per site and combination of the other intensities. All bounds are amplitudes."""

    def __init__(
        self,
        ladder: Ladder,
        sites: Sites,
        cleared: Points,
        counts: Floats,
        loads: Floats,
        noise: float,
        tuning: Guarding,
    ) -> None:
        own = Pairs(cleared, cleared, sites.same(cleared.sites, cleared.sites))
        ahead = own.ahead
        tops = own.highest(np.where(ahead[1:].any(axis=0), 0.0, -ahead[0])) == 0
        self.points, self.counts, self.loads = cleared[tops], counts[tops], loads[tops]
        x, ranks = cleared.amplitudes, cleared.ranks[0]
        half_rung = (x - ladder.values[np.maximum(ranks - ladder.rung, 0)]) / 2
        run, rise = _secants(own, x, loads, half_rung)
        x, half_rung, run, rise = x[tops], half_rung[tops], run[tops], rise[tops]
        next_rung = ladder.values[np.minimum(ranks[tops] + ladder.rung, ladder.last)]

        slope = np.maximum(rise, 0) / run
        # A response that has only just begun may be as steep as any that has been seen. With
        # nothing weaker to go by, it is taken to grow in proportion.
        feared = np.where(rise > tuning.stirring_load, slope.max(initial=0), slope)
        feared = np.where(np.isinf(run), self.loads / np.where(x > 0, x, np.inf), feared)

        headroom = (ROUNDING / (1 + tuning.step_sd * noise) - self.loads).clip(0)
        close = self.loads * (1 + tuning.repeat_sd * noise) > ROUNDING
        under = np.maximum(x / ROUNDING**2 - half_rung, ladder.values[0])

        def bound(slope: Floats) -> Floats:
            run = np.divide(headroom, slope, out=np.full(len(x), np.inf), where=slope > 1e-200)
            return np.asarray(np.where(close, under, np.minimum(x + run, next_rung)))

        self.expected = bound(slope)
        """Up to a rung higher, as far as the site's own trend keeps the ceilings."""
        self.cautious = bound(feared)
        """The same, by the steepest trend that there is reason to fear."""
        self.slowed: Mask = close | (self.expected < next_rung)
        self.kept = np.where(
            self.loads * (1 + tuning.repeat_sd * noise / np.sqrt(self.counts)) > ROUNDING,
            under,
            x,
        )
        """As far as the mean response is known to keep the ceilings."""


def _secants(own: Pairs, x: Floats, loads: Floats, least_run: Floats) -> tuple[Floats, Floats]:
    """Run and rise from the nearest weaker stimulus that is far enough for noise not to decide."""
    runs = x[own.mine] - x[own.theirs] / own.gain
    far = (own.ahead >= 0).all(axis=0) & (runs > 0) & (runs >= least_run[own.mine])
    run = own.lowest(runs, far)
    return run, loads - own.lowest(loads[own.theirs], far & (runs == run[own.mine]))
