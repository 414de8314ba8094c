"""Which stimuli the answers so far have opened: without a ceiling, and under one."""

from collections import defaultdict
from fractions import Fraction
from operator import gt, le

from tests.support.oracle.space import DOSES, exact

SITES_TO_BORROW = 8
BORROWED_SHARE = Fraction(44, 100)
LOW_SHARE = Fraction(1, 8)


def no_stronger(doses, than):
    return all(map(le, doses, than))


class Peaks(list):
    """Of the doses that were added, those that no other covers."""

    def covers(self, doses):
        return any(no_stronger(doses, peak) for peak in self)

    def add(self, doses):
        if not self.covers(doses):
            self[:] = [peak for peak in self if not no_stronger(peak, doses)] + [doses]


def _a_rung_above(ladders, doses):
    return [ladder.reach(size) for ladder, size in zip(ladders, doses, strict=True)]


def short_of_the_top(ladders, peaks):
    """Whether some dose's top is still more than a rung above all of these."""
    return any(
        max((ladder.reach(peak[k]) for peak in peaks), default=ladder.start) < ladder.top
        for k, ladder in enumerate(ladders)
    )


def joint_ground(ladders, answered, doses):
    """Why a stimulus is open, if it is: at most a rung, in any dose, above an answered one."""
    if no_stronger(doses, [ladder.start for ladder in ladders]):
        return "the start"
    if answered.covers(doses):
        return "old ground"
    if any(no_stronger(doses, _a_rung_above(ladders, peak)) for peak in answered):
        return "a new rung"
    return None


class Cleared:
    """Under a ceiling: what each site has cleared, and what that opens."""

    def __init__(self, ladders, sites):
        self._sites = sites
        self._ladders, self._start = ladders, [ladder.start for ladder in ladders]
        roles = [ladder.role for ladder in ladders]
        shares = roles.count("amplitude") == 1 and DOSES.issuperset(roles)
        self._amplitude = roles.index("amplitude") if shares else None
        self._by_site, self._anywhere = defaultdict(Peaks), Peaks()

    def add(self, site, doses):
        self._by_site[site].add(doses)
        self._anywhere.add(doses)

    def at(self, site):
        return self._by_site.get(site) or Peaks()

    def ground(self, site, doses):
        """Why a stimulus is open at its site, if it is."""
        if no_stronger(doses, self._start):
            return "the start"
        if self.at(site).covers(doses):
            return "old ground"
        if any(self._is_a_rung_in_one_dose(doses, peak) for peak in self.at(site)):
            return "a new rung"
        return None if self._amplitude is None else self._unearned_ground(doses, self._amplitude)

    def _is_a_rung_in_one_dose(self, doses, peak):
        raised = sum(map(gt, doses, map(max, peak, self._start)))
        return raised <= 1 and no_stronger(doses, _a_rung_above(self._ladders, peak))

    def _unearned_ground(self, doses, k):
        ladder, amplitude = self._ladders[k], exact(doses[k])
        others = (*doses[:k], 0, *doses[k + 1 :])
        if (
            doses[k] == ladder.lowest
            and amplitude <= LOW_SHARE * exact(ladder.top)
            and any(no_stronger(others, _a_rung_above(self._ladders, p)) for p in self._anywhere)
        ):
            return "the lowest amplitude"
        sites = self._sites if len(self._ladders) > 1 else len(self._by_site)
        if sites >= SITES_TO_BORROW and any(
            no_stronger(others, peak) and amplitude <= BORROWED_SHARE * exact(peak[k])
            for peak in self._anywhere
        ):
            return "a share of another site's"
        return None
