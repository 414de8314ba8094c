"""One response's readings, watched for falling silent where it has responded.

Silence there starts a doubt, which lasts until the response is heard again.
"""

from operator import ge
from statistics import median
from typing import NamedTuple

from stimloop.resumable import Resumable
from stimloop.surrogates.problem import Needs
from stimloop.tuning import Listening

_LOUDEST_KEPT = 8


class Reading(NamedTuple):
    trial: int
    stimulus: int
    site: tuple[int, ...]
    doses: tuple[float, ...]
    size: float
    """Never negative."""
    over: bool
    """Its own ceiling."""
    issued: int = 0
    """The last trial that had been handed out when it was read."""

    def no_weaker(self, other: "Reading") -> bool:
        return all(map(ge, self.doses, other.doses))

    def covers(self, other: "Reading") -> bool:
        return self.site == other.site and self.no_weaker(other)


class Channel(Resumable):
    """A size that is sought. Nothing says what counts as a response, so contrast must."""

    kept = (
        "_known _barred _latest _largest _first_trials _opening _fickle lost "
        "anchor span silent _loudest_missed _misses _failed _issued _has_missed stray missed"
    )
    _lapses = 0
    """So many silent trials may be chance, and hold nothing."""

    def __init__(self, tuning: Listening, needs: Needs) -> None:
        self._tuning, self._reviews = tuning, bool(needs.edges)
        self._spike_ratio = tuning.spike_ratio if needs.along else tuning.artefact_ratio
        self._known: dict[int, Reading] = {}
        """By stimulus: its latest response, or a silence that has proved real."""
        self._barred: list[Reading] = []
        """Responses that came with a breach: never asked for, but missed by what is stronger."""
        self._latest: list[tuple[int, float]] = []
        self._largest = [0.0, 0.0]
        self._first_trials: list[int] = []
        self._opening: list[float] = []
        self._fickle = False
        """It has fallen silent and come back, so its opening sizes may be mere noise."""
        self.lost: list[tuple[int, int]] = []
        """The first and last trial of each silence that was set aside."""
        self.stray: Reading | None = None
        """A response that raised no doubt by falling silent, and has not been heard since."""
        self.missed: Reading | None = None
        """The first clear response that ever fell silent, whatever came of that."""
        self._end_doubt()

    def _end_doubt(self) -> None:
        self.anchor: Reading | None = None
        """While there is doubt, the response that has not come again."""
        self._loudest_missed: Reading | None = None
        """If any is louder than the anchor, which may be so faint that noise passes for it."""
        self.span: tuple[int, int] = (0, 0)
        self.silent = self._failed = 0
        self._issued = 0
        """The trials up to this were chosen before the doubt."""
        self._has_missed = False
        """Whether a site was silent where it had responded, and not only like another that had."""
        self._misses: list[Reading] = []

    @property
    def holding(self) -> bool:
        return self.silent > self._lapses

    @property
    def alarming(self) -> bool:
        return self.silent >= self._tuning.alarm_trials

    @property
    def dead(self) -> bool:
        """What responded was given again, to no effect."""
        return self.alarming and self._failed >= self._tuning.failed_checks

    def checks(self) -> list[int]:
        """The stimuli that would settle the doubt, by turns. None while the search may do so."""
        if not self.anchor or (turn := self.silent - self._tuning.check_after) < 0:
            return []
        loud = self._loud(self.anchor)
        turns = [self._gentlest(self.anchor, loud), *self._alternatives(self.anchor, loud)]
        due = turns[turn % len(turns)]
        spare = [self.anchor, *loud] if due == turns[0] else [*loud, self.anchor]
        return [each.stimulus for each in (due, *spare)]

    def responses(self) -> list[int]:
        """While there is doubt, the trials that it rests on."""
        heard = (k for k in self._known.values() if self.anchor and self._responded(k))
        return sorted(k.trial for k in heard if self.anchor and self._is_heard(k.size, self.anchor))

    def _loud(self, anchor: Reading) -> list[Reading]:
        """The responses that would be heard at half their size, the largest first."""
        return [each for each in self._by_size() if self._is_heard(each.size / 2, anchor)]

    def _gentlest(self, anchor: Reading, loud: list[Reading]) -> Reading:
        """A check may be given many times, so it is the weakest that responded about as well."""
        alike = (each for each in loud if anchor.covers(each) and 2 * each.size >= anchor.size)
        return min(alike, key=lambda each: each.doses, default=anchor)

    def add(self, reading: Reading, *, breach: bool, allowed: bool, rising: bool) -> None:
        """`rising` if it took new ground. Only one that is still `allowed` can be a check."""
        tuning = self._tuning
        self._first_trials += [reading.trial] * (len(self._first_trials) < tuning.unsettled_trials)
        self._largest = sorted([*self._largest, reading.size])[1:]
        self._latest = [*self._latest[1 - tuning.most_kept :], (reading.trial, reading.size)]
        heard = self.anchor and self._is_heard(reading.size, self._loudest_missed or self.anchor)
        is_artefact = self._is_wild if reading.over else self._is_spike
        if self.anchor and heard and not is_artefact(reading):
            self._acquit(for_good=self._is_as_before(reading.size, self.anchor))
        if self.stray and self._is_heard(reading.size, self.stray):
            self.stray = None
        if breach:  # what it rules out can never be given again
            self._known = {n: each for n, each in self._known.items() if not each.covers(reading)}
        if self.anchor is None:
            self._suspect(reading, rising=rising)
        if breach and self._responded(reading):
            self._barred = [*self._barred[1 - tuning.most_kept :], reading]
        if self.anchor:
            self._count(reading, self.anchor)
        elif reading.size:
            self._opening += [reading.size] * (len(self._opening) < tuning.opening_trials)
            if allowed and not breach:
                self._note(reading)

    def _is_wild(self, reading: Reading) -> bool:
        """An artefact on a loose lead reads so. It is feared once a response has been missed."""
        before = self._known.get(reading.stimulus)
        again = before and reading.size <= self._tuning.scatter * before.size
        return not again and bool(self._misses or self._has_missed or self.alarming)

    def _is_spike(self, reading: Reading) -> bool:
        """After an alarm, the first reading that dwarfs the silence may be an artefact."""
        silence = (size for _, size in self._latest[-1 - self.silent : -1])
        return self.alarming and reading.size > self._tuning.silent_ratio * max(silence)

    @property
    def _floor(self) -> float:
        """Above this, a size stands out from the first ones."""
        return self._tuning.silent_ratio * median(self._opening or [0])

    def _is_heard(self, size: float, anchor: Reading) -> bool:
        return size * self._tuning.silent_ratio >= anchor.size or size > self._floor

    def _is_as_before(self, size: float, anchor: Reading) -> bool:
        """The hum of a loose lead may pass for a faint response now and then."""
        return 2 * size >= anchor.size or size > self._floor

    def _responded(self, known: Reading) -> bool:
        return known.size > self._fickle * self._floor

    def _is_credible(self, anchor: Reading) -> bool:
        """A lone reading is not, if it is wild, or came before any showed the channel at rest."""
        (usual, largest), first = self._largest, self._first_trials
        alone = anchor.size == largest and not self._is_heard(usual, anchor)
        return not (alone and (anchor.trial in first or 0 < usual * self._spike_ratio < largest))

    def _alternatives(self, anchor: Reading, loud: list[Reading]) -> list[Reading]:
        return [each for each in loud if each.site != anchor.site][:1]

    def _note(self, reading: Reading) -> None:
        self._known.pop(reading.stimulus, None)
        self._known[reading.stimulus] = reading
        if len(self._known) > self._tuning.most_kept:
            loudest = [known.stimulus for known in self._by_size()[:_LOUDEST_KEPT]]
            del self._known[next(number for number in self._known if number not in loudest)]

    def _by_size(self) -> list[Reading]:
        responded = (known for known in self._known.values() if known.size)
        return sorted(responded, key=lambda known: (known.size, known.doses), reverse=True)

    def _missed(self, reading: Reading) -> Reading | None:
        """The response under a silent reading, unless the site has since been seen to fade."""
        barred = (each for each in self._barred if each.doses != reading.doses)
        under = [known for known in (*self._known.values(), *barred) if reading.covers(known)]
        for known in sorted(under, key=lambda known: known.doses, reverse=True):
            missed = self._responded(known) and not self._is_heard(reading.size, known)
            if missed and not any(self._hides(k) and k.covers(known) for k in under if k != known):
                return known
        return None

    def _hides(self, between: Reading) -> bool:
        return True

    def _outclimbed(self, reading: Reading) -> Reading | None:
        """A clear response elsewhere that the climb has passed, in a few silent trials."""
        latest = max(size for _, size in self._latest[-self._tuning.check_after :])
        clear = (k for k in self._by_size() if self._responded(k) and self._stands_out(k))
        passed = (k for k in clear if reading.no_weaker(k) and not self._is_heard(latest, k))
        return max(passed, key=self._worth_as_a_check, default=None)

    def _worth_as_a_check(self, known: Reading) -> float:
        return known.size

    def _stands_out(self, known: Reading) -> bool:
        return known.size > min(self._floor, self._tuning.silent_ratio * min(self._opening))

    def _usual(self, loud: Reading) -> Reading:
        """What a long run of readings is held against."""
        return loud

    def _is_due(self, reading: Reading, anchor: Reading) -> bool:
        """A climb that begins again is quiet by right, until it is back where any responded."""
        return any(map(reading.no_weaker, self._loud(anchor)))

    def _unlikely_run(self, reading: Reading, anchor: Reading) -> int:
        """How many of the latest readings are too quiet for chance, by the ones before."""
        tuning, sizes, loudest = self._tuning, [size for _, size in self._latest], 0.0
        for run in range(1, min(len(sizes), tuning.most_kept // 2)):
            if self._is_heard(loudest := max(loudest, sizes[-run]), anchor):
                break
            rate = (sum(size <= 2 * loudest for size in sizes[:-run]) + 1) / (len(sizes) - run + 3)
            if run >= tuning.check_after and rate**run < tuning.chance:
                return run
        return 0

    def _suspect(self, reading: Reading, *, rising: bool) -> None:
        anchor, run = self._missed(reading), 1
        if not anchor and rising:
            anchor, run = self._outclimbed(reading), self._tuning.check_after
        if not anchor and (loudest := self._by_size()[:2]):
            anchor = self._usual(loudest[-1])
            run = self._unlikely_run(reading, anchor) if self._is_due(reading, anchor) else 0
        if anchor and run and not self.missed and anchor.size and self._stands_out(anchor):
            self.missed = anchor
        if anchor and run and self._is_credible(anchor):
            trials = [trial for trial, _ in self._latest[-run:]]
            self.anchor, self.span = anchor, (min(trials), max(trials))
            self.silent = min(run, self._tuning.check_after) - 1
        elif anchor and run:
            self._excuse(anchor)

    def _excuse(self, anchor: Reading) -> None:
        """Without a criterion, a lone reading may be no response at all."""

    def _count(self, reading: Reading, anchor: Reading) -> None:
        was_dead, was_alarming, (first, last) = self.dead, self.alarming, self.span
        self.span = min(first, reading.trial), max(last, reading.trial)
        known = self._known.get(reading.stimulus)
        self._failed += bool(known and self._is_heard(known.size, anchor))
        missed, loudest = self._missed(reading), self._loudest_missed or anchor
        if missed and missed.size > loudest.size and self._is_credible(missed):
            self._loudest_missed = missed
        if reading.covers(anchor):
            self._misses = [*self._misses[1 - self._tuning.most_kept :], reading]
        self._has_missed |= bool(missed)
        # The rest of a batch does not ask for the response, so it bears out no mere suspicion.
        self.silent += self._has_missed or reading.trial > self._issued
        self._issued = self._issued or reading.issued
        if self.alarming > was_alarming or self.dead > was_dead:
            self.span = min(self.span[0], self._first_unheard(anchor)), self.span[1]
        if self.dead:
            self.lost[len(self.lost) - was_dead :] = [self.span]

    def _first_unheard(self, anchor: Reading) -> int:
        """The lead may have come off at any time since it was last heard."""
        start = self.span[0]
        hum = self._tuning.silent_ratio * max(size for at, size in self._latest if at >= start)
        heard = (
            trial
            for trial, size in self._latest
            if trial < start
            and (self._is_as_before(size, anchor) or (size > hum and self._is_heard(size, anchor)))
        )
        return max([anchor.trial, *heard]) + 1

    def overrule(self) -> None:
        """The silence was real. Only a response that comes from now on can be missed."""
        del self.lost[len(self.lost) - self.dead :]
        self._known, self._barred = {}, []
        self._end_doubt()

    def _acquit(self, *, for_good: bool) -> None:
        """Unless the channel was dead, those stimuli can be silent, and are no news again."""
        if for_good and not self.dead:
            self._fickle |= bool(self._misses)
            for miss in self._misses:
                Channel._note(self, miss._replace(size=0))
        self._end_doubt()


class SideEffect(Channel):
    """A size under a ceiling, which gives it a scale. Silence is usual, and fading is not."""

    kept = "_last _changes _doses"

    def __init__(self, tuning: Listening, needs: Needs, begun: float, ceiling: float) -> None:
        super().__init__(tuning, needs)
        self._begun, self._ceiling = begun, ceiling
        self._last, self._changes = 0.0, 0
        self._doses: list[tuple[float, ...]] = []
        """Some of those that have given the last size since it changed."""

    def add(self, reading: Reading, *, breach: bool, allowed: bool, rising: bool) -> None:
        """A channel that has frozen reads nothing, whatever number it shows."""
        enough = self._tuning.frozen_trials
        if reading.size != self._last:
            self._changes = 0 if self._last and len(self._doses) > 1 else self._changes + 1
            self._last, self._doses = reading.size, []
        self._doses = list(dict.fromkeys([*self._doses, reading.doses]))[:enough]
        if not breach and len(self._doses) == enough < self._changes:
            reading = reading._replace(size=0)
        super().add(reading, breach=breach, allowed=allowed, rising=rising)

    @property
    def dead(self) -> bool:
        """It cannot have faded. What a review clears is its answer, so that waits for no alarm."""
        return self.alarming or (self._reviews and self._failed >= self._tuning.failed_checks)

    def _is_heard(self, size: float, anchor: Reading) -> bool:
        if not anchor.size:  # only exact zeros are in doubt
            return size > 0
        return size >= min(anchor.size / 2, self._begun)

    _is_as_before = _is_heard

    def _responded(self, known: Reading) -> bool:
        return known.size > self._begun and super()._responded(known)

    def _stands_out(self, known: Reading) -> bool:
        return known.size > self._begun * self._tuning.clear_size

    def _worth_as_a_check(self, known: Reading) -> float:
        """A faint one may not come again, and a large one may break the ceiling."""
        return -abs(known.size - self._ceiling / 2)

    def _hides(self, between: Reading) -> bool:
        return not between.size

    def _alternatives(self, anchor: Reading, loud: list[Reading]) -> list[Reading]:
        """At its threshold a side effect comes only now and then, so a stronger one has a turn."""
        stronger = (k for k in self._by_size() if k != anchor and k.covers(anchor))
        above = [known for known in stronger if self._responded(known)]
        return [*super()._alternatives(anchor, loud), *above[:1]]

    def _usual(self, loud: Reading) -> Reading:
        return loud._replace(size=0)

    def _is_due(self, reading: Reading, anchor: Reading) -> bool:
        return True
