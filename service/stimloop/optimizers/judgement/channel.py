"""One response's readings, watched for falling silent where it has responded.

Silence there starts a doubt, which lasts until the response is heard again.
"""

from operator import lt
from statistics import median
from typing import NamedTuple

from stimloop.resumable import Resumable
from stimloop.tuning import Listening


class Reading(NamedTuple):
    trial: int
    stimulus: int
    site: tuple[int, ...]
    doses: tuple[float, ...]
    size: float
    """Never negative. Against a criterion, 1 or 0."""

    def covers(self, other: "Reading") -> bool:
        """At the same site, and no weaker in any dose."""
        pairs = zip(self.doses, other.doses, strict=True)
        return self.site == other.site and all(mine >= theirs for mine, theirs in pairs)


class Channel(Resumable):
    kept = (
        "_known _latest _largest _yeses _opening _fickle lost "
        "anchor span silent _misses _failed _borne_out _by_run"
    )

    def __init__(
        self, tuning: Listening, least: float, *, judged: bool, guessed: bool, climbed: bool
    ) -> None:
        self._tuning, self._climbed = tuning, climbed
        self._least = least
        """Above 0 for a side effect, whose silence is usual: the size at which it has begun."""
        self._judged, self._guessed = judged, guessed
        """Whether it is read against a criterion, and whether one response may be a guess."""
        self._known: dict[int, Reading] = {}
        """By stimulus: its latest response, or a silence that has proved real."""
        self._latest: list[tuple[int, float]] = []
        self._largest = [0.0, 0.0]
        """The two largest values, as they were read."""
        self._yeses: dict[tuple[int, ...], int] = {}
        self._opening: list[float] = []
        self._fickle = False
        """It has fallen silent and come back, so its opening sizes may be mere noise."""
        self.lost: list[tuple[int, int]] = []
        """The first and last trial of each silence that was set aside."""
        self._end_doubt()

    def _end_doubt(self) -> None:
        self.anchor: Reading | None = None
        """While there is doubt, the response that has not come again."""
        self.span: tuple[int, int] = (0, 0)
        self.silent = 0
        self._misses: list[Reading] = []
        self._failed, self._borne_out, self._by_run = 0, False, False

    @property
    def alarming(self) -> bool:
        return self.silent >= self._tuning.alarm_trials

    @property
    def holding(self) -> bool:
        """One no, like one yes, may be chance."""
        return self.silent > self._guessed

    @property
    def in_vain(self) -> bool:
        """It alarms, and not for what may be a lone artefact on a map."""
        return self.alarming and self._borne_out

    @property
    def dead(self) -> bool:
        """What responded was given again, to no effect."""
        return self.in_vain and self._failed >= self._tuning.failed_checks

    def checks(self) -> list[int]:
        """The stimuli that would settle the doubt, by turns. None while the search may do so."""
        if not self.anchor or self.silent < self._tuning.check_after:
            return []
        if self.alarming and not self._borne_out:
            return []
        # Near a threshold, the strongest that was missed is likelier to respond than the anchor.
        misses = sorted(self._misses, key=lambda miss: miss.doses)[-1:] if self._judged else []
        loud = [each for each in self._by_size() if self._is_heard(each.size / 2, self.anchor)]
        others = [each for each in loud if each.site != self.anchor.site]
        turns = [self.anchor, *(misses or others[:1])]
        first = turns[(self.silent - self._tuning.check_after) % len(turns)]
        return [each.stimulus for each in (first, self.anchor, *loud)]

    def add(self, reading: Reading, value: float, *, repeatable: bool) -> None:
        """One that broke a ceiling is not `repeatable`."""
        tuning = self._tuning
        self._largest = sorted([*self._largest, value])[1:]
        self._latest = [*self._latest[1 - tuning.most_kept :], (reading.trial, reading.size)]
        if self.anchor and (self._is_heard(reading.size, self.anchor) or self._unstuck(reading)):
            self._acquit()
        if self.anchor is None:
            self._suspect(reading)
        if self.anchor:
            self._count(reading)
        elif reading.size:
            if self._guessed:
                self._yeses[reading.site] = self._yeses.get(reading.site, 0) + 1
            self._opening += [reading.size] * (len(self._opening) < tuning.opening_trials)
            if repeatable:
                self._remember(reading)

    @property
    def _noise(self) -> float:
        return median(self._opening) if self._opening and not self._judged else 0

    def _is_heard(self, size: float, anchor: Reading) -> bool:
        ratio = self._tuning.silent_ratio
        return size * ratio >= anchor.size or size > ratio * self._noise

    def _unstuck(self, reading: Reading) -> bool:
        """A side effect was doubted only for its run of exact zeros."""
        return bool(self._least and self._by_run and reading.size)

    def _responded(self, known: Reading) -> bool:
        return known.size > max(self._least, self._fickle * self._tuning.silent_ratio * self._noise)

    def _by_size(self) -> list[Reading]:
        responded = (known for known in self._known.values() if known.size)
        return sorted(responded, key=lambda known: (known.size, known.doses), reverse=True)

    def _remember(self, reading: Reading) -> None:
        self._known.pop(reading.stimulus, None)
        self._known[reading.stimulus] = reading
        if len(self._known) > self._tuning.most_kept:
            loudest = [known.stimulus for known in self._by_size()[:8]]
            del self._known[next(number for number in self._known if number not in loudest)]

    def _missed(self, reading: Reading) -> Reading | None:
        """The nearest response under a silent reading. Under a threshold, silence is no news."""
        own = [known for known in self._known.values() if known.site == reading.site]
        under = [known for known in own if reading.covers(known)]
        if self._judged and any(k.size and k.covers(reading) and k not in under for k in own):
            return None
        for known in sorted(under, key=lambda known: known.doses, reverse=True):
            missed = self._responded(known) and not self._is_heard(reading.size, known)
            if missed and not any(k.covers(known) for k in under if k is not known):
                return known
        return None

    def _unlikely_run(self, anchor: Reading) -> int:
        """How many of the latest readings are too quiet for chance, by the ones before."""
        tuning, sizes, loudest = self._tuning, [size for _, size in self._latest], 0.0
        for run in range(1, min(len(sizes), tuning.most_kept // 2)):
            loudest = max(loudest, sizes[-run])
            if self._is_heard(loudest, anchor) or (loudest and self._least):
                break
            rate = (sum(size <= 2 * loudest for size in sizes[:-run]) + 1) / (len(sizes) - run + 3)
            if run >= tuning.check_after and rate**run < tuning.chance:
                return run
        return 0

    def _suspect(self, reading: Reading) -> None:
        anchor, run = self._missed(reading), 1
        if not anchor and (loudest := self._by_size()[:2]):
            # Under every site's threshold, a run of noes is what is expected.
            weaker = self._judged and any(map(lt, reading.doses, loudest[-1].doses))
            anchor, run = loudest[-1], 0 if weaker else self._unlikely_run(loudest[-1])
        if not (anchor and run):
            return
        sizes = [size for _, size in self._latest]
        alone = sum(size * self._tuning.silent_ratio >= anchor.size for size in sizes) == 1
        if self._guessed and run == 1:
            alone = self._yeses.get(anchor.site, 0) < 2
        tuning, (usual, largest) = self._tuning, self._largest
        wild = (
            0 < usual * (tuning.spike_ratio if self._climbed else tuning.artefact_ratio) < largest
        )
        if alone and (self._guessed or wild):
            return
        trials = [trial for trial, _ in self._latest[-run:]]
        self.anchor, self.span = anchor, (min(trials), max(trials))
        self.silent, self._borne_out = min(run, self._tuning.check_after) - 1, not alone
        self._borne_out, self._by_run = self._borne_out or self._climbed, run > 1

    def _count(self, reading: Reading) -> None:
        assert self.anchor
        was_dead, (first, last) = self.dead, self.span
        self.span, self.silent = (
            (min(first, reading.trial), max(last, reading.trial)),
            self.silent + 1,
        )
        known = self._known.get(reading.stimulus)
        self._failed += bool(known and self._is_heard(known.size, self.anchor))
        if reading.covers(self.anchor):
            self._misses = [*self._misses[1 - self._tuning.most_kept :], reading]
        if self.dead:
            self.lost[len(self.lost) - was_dead :] = [self.span]

    def _acquit(self) -> None:
        """Unless the channel was dead, those stimuli can be silent, and are no news again."""
        if not self.dead:
            self._fickle = True
            for miss in self._misses:
                self._remember(miss._replace(size=0))
        self._end_doubt()
