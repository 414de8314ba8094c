"""What one site's trials open at the others, under a ceiling: only what is far weaker."""

import numpy as np

from stimloop.arrays import Ints
from stimloop.optimizers.guard.evidence import Cleared
from stimloop.optimizers.guard.ladders import Ladders
from stimloop.optimizers.guard.points import Points, no_stronger
from stimloop.tuning import Guarding


def shared_corners(
    ladders: Ladders, cleared: Cleared, breaches: Points, sites: int, tuning: Guarding
) -> Ints:
    """(doses, corners): the strongest stimuli that are open at every site."""
    corners, first = [ladders.corners([])], ladders[0]
    if ladders.led_by_one and first.values[0] <= tuning.faint_share * first.values[first.top]:
        quiet = cleared.points.ranks[:, cleared.loads <= tuning.stirring_load]
        corners.append(np.vstack([0 * quiet[0], ladders.above(quiet)[1:]]))
    # With several doses to climb, there are no trials to spare for a look at each site first.
    sites = sites if len(ladders) > 1 else cleared.points.site_count
    if ladders.led_by_one and len(cleared.loads) and sites > tuning.few_sites:
        corners.append(_well_below(ladders, cleared, breaches, tuning))
    found = np.unique(np.hstack(corners), axis=1)
    return np.asarray(found[:, no_stronger(found, found).sum(axis=1) == 1])


def _warning_span(ladders: Ladders, cleared: Cleared, tuning: Guarding) -> float:
    """The largest share of a site's amplitude over which it has stirred without a breach."""
    stirred = cleared.points[cleared.loads > tuning.stirring_load]
    mine, weaker = stirred.pairs(stirred)
    same = (stirred.ranks[1:, mine] == stirred.ranks[1:, weaker]).all(axis=0)
    sizes = ladders[0].values[stirred.ranks[0]] + 1e-30
    return float((1 - sizes[weaker] / sizes[mine])[same].max(initial=0))


def _well_below(ladders: Ladders, cleared: Cleared, breaches: Points, tuning: Guarding) -> Ints:
    """For each setting of the other doses, a share of the amplitude that sites usually bear.

    Only a site that went as far as it could says what that is, and the more do, the surer it is.
    """
    first, ranks = ladders[0], cleared.points.ranks
    sites = np.unique(cleared.points.numbers, return_inverse=True)[1]
    others = np.unique(ranks[1:], axis=1) if len(ladders) > 1 else ranks[1:, :1]
    borne = np.zeros((sites.max() + 1, others.shape[1]))
    np.maximum.at(borne, sites, (no_stronger(others, ranks[1:]) * first.values[ranks[0]]).T)
    highest = borne.max(axis=1, keepdims=True)
    ended = np.bincount(sites, (cleared.loads > tuning.stirring_load) | (ranks[0] >= first.top)) > 0
    ended[highest.argmax()] = True
    witnesses = ended[:, None] & (borne > tuning.witness_share * highest)
    usual = np.exp(
        np.log(np.where(witnesses, borne, 1)).sum(axis=0) / witnesses.sum(axis=0).clip(1)
    )
    sureness = 1 - tuning.doubt / (tuning.doubt + witnesses.sum(axis=0))
    graded = min(_warning_span(ladders, cleared, tuning) / tuning.graded_span, 1)
    share = tuning.shared_share * np.interp(graded, (0, 1), (tuning.steep_share, 1))
    share /= (
        max(cleared.points.cells.electrodes / tuning.usual_electrodes, 1) ** tuning.outlier_power
    )
    sizes = share * usual * sureness

    trouble = breaches.joined(cleared.points[cleared.loads > tuning.warning_load]).ranks
    troubled = np.where(no_stronger(trouble[1:], others), first.values[trouble[0], None], np.inf)
    sizes = np.minimum(sizes, tuning.trouble_share * troubled.min(axis=0, initial=np.inf))
    return np.vstack([first.up_to(sizes), others])[:, sizes >= first.values[0]]
