"""Channels whose goal says what counts as a response: a size against a criterion, or a yes."""

from stimloop.optimizers.judgement.channel import Channel, Reading
from stimloop.surrogates.problem import Needs
from stimloop.tuning import Listening


class Judged(Channel):
    """A size against a criterion. Near its threshold it often falls short, and is still alive."""

    def __init__(self, tuning: Listening, needs: Needs, criterion: float) -> None:
        super().__init__(tuning, needs)
        self._criterion = criterion

    def _is_heard(self, size: float, anchor: Reading) -> bool:
        return size >= min(anchor.size / 2, self._criterion)

    def _is_as_before(self, size: float, anchor: Reading) -> bool:
        return 2 * size >= anchor.size or size >= 2 * self._criterion

    def _hides(self, between: Reading) -> bool:
        return not between.size

    def _gentlest(self, anchor: Reading, loud: list[Reading]) -> Reading:
        return anchor

    def _excuse(self, anchor: Reading) -> None:
        self.stray = anchor

    def _responded(self, known: Reading) -> bool:
        return known.size >= self._criterion

    _stands_out = _responded

    def _note(self, reading: Reading) -> None:
        if self._responded(reading):
            super()._note(reading)

    def _alternatives(self, anchor: Reading, loud: list[Reading]) -> list[Reading]:
        """Any one response may have been luck, so each site's loudest is asked in its turn.

        The strongest that was missed is likelier to respond than the anchor is.
        """
        loudest = {each.site: each for each in reversed(loud)}
        missed = sorted(self._misses, key=lambda miss: miss.doses)[-1:]
        return [*(each for each in loud if loudest[each.site] == each != anchor), *missed]

    def _missed(self, reading: Reading) -> Reading | None:
        """Under a site's strongest response, silence is what a threshold looks like.

        A review's benefit lasts at higher levels, so there silence above any response is news.
        """
        stronger = (k for k in self._known.values() if k.size and k.doses != reading.doses)
        usual = not self._reviews and any(k.covers(reading) for k in stronger)
        return None if usual else super()._missed(reading)

    def _is_due(self, reading: Reading, anchor: Reading) -> bool:
        """A hunt stays near its threshold, under its loudest responses, and should hear some."""
        return any(map(reading.no_weaker, [anchor] if self._reviews else self._by_size()))


class Asked(Judged):
    """Yes or no. A yes may be a guess, and a no a lapse."""

    kept = "_yeses"
    _lapses = 1

    def __init__(self, tuning: Listening, needs: Needs, criterion: float) -> None:
        super().__init__(tuning, needs, criterion)
        self._yeses: dict[tuple[int, ...], int] = {}

    def _note(self, reading: Reading) -> None:
        self._yeses[reading.site] = self._yeses.get(reading.site, 0) + 1
        super()._note(reading)

    def _is_spike(self, reading: Reading) -> bool:
        return False

    def _is_credible(self, anchor: Reading) -> bool:
        """A hunt spreads its yeses over the sites, so after a run of noes they count together."""
        tuning = self._tuning
        only_noes = not any(size for _, size in self._latest[-tuning.alarm_trials :])
        if only_noes and not self._reviews and sum(self._yeses.values()) >= 2 * tuning.least_yeses:
            return True
        return self._yeses.get(anchor.site, 0) >= tuning.least_yeses


class Reviewed(Asked):
    """Yes or no in a review, which climbs one site to its end and then leaves it.

    A site that only just helps says no as often as yes, so each such no takes back a yes.
    """

    def add(self, reading: Reading, *, breach: bool, allowed: bool, rising: bool) -> None:
        # A ramp's last no is a lapse, since noes are to be expected low on the next.
        if self.anchor and not self.holding and reading.site != self.anchor.site:
            self._end_doubt()
        super().add(reading, breach=breach, allowed=allowed, rising=rising)
        if not (self._responded(reading) or self.holding) and self._yeses.get(reading.site):
            self._yeses[reading.site] -= any(map(reading.covers, self._by_size()))

    def _gentlest(self, anchor: Reading, loud: list[Reading]) -> Reading:
        here = [each for each in loud if each.site == anchor.site]
        return self._surest((here if self._misses else loud) or [anchor])

    def _alternatives(self, anchor: Reading, loud: list[Reading]) -> list[Reading]:
        others = [each for each in loud if each.site != anchor.site]
        return [self._surest(others)] if others else super()._alternatives(anchor, loud)

    def _surest(self, yeses: list[Reading]) -> Reading:
        """To say yes again, and to be tolerated: the middle one at the site that has most."""
        site = max((each.site for each in yeses), key=self._yeses.__getitem__)
        there = sorted((each for each in yeses if each.site == site), key=lambda each: each.doses)
        return there[len(there) // 2]
