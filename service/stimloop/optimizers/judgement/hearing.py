"""Whether the rig still hears the subject: a lead that comes off reads like a need for more."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from copy import copy

from stimloop.arrays import Ints
from stimloop.optimizers.judgement.channel import Channel, Reading, SideEffect
from stimloop.optimizers.judgement.criterion_channels import Asked, Judged, Reviewed
from stimloop.resumable import Resumable
from stimloop.surrogates.problem import Problem
from stimloop.tuning import Listening

Responses = list[float | None]
_UNNAMED = "The response"


def _channels(problem: Problem, response: int, tuning: Listening) -> Iterator[Channel]:
    """A size that is sought and has a ceiling is watched both ways."""
    its, needs = problem.responses[response], problem.needs
    criterion = needs.criteria[response] if needs.criteria else None
    sought, scaled = problem.weights[response] > 0, 0 < its.ceiling < math.inf
    if criterion is not None:
        if criterion > 0 and sought and its.kind != "rating":
            asked = Reviewed if needs.edges else Asked
            yield (asked if its.kind == "yes_no" else Judged)(tuning, needs, criterion)
    elif its.kind == "size":
        if sought or not scaled:
            yield Channel(tuning, needs)
        if scaled:
            begun = problem.tuning.guard.stirring_load * its.ceiling
            yield SideEffect(tuning, needs, begun, its.ceiling)


class Hearing(Resumable):
    """A deterministic function of the answers. It watches the `watched` responses that it can."""

    kept = "_channels _fronts overruled issued"

    def __init__(
        self,
        problem: Problem,
        watched: Collection[int],
        doses: Collection[int],
        sites_of: Callable[[Ints], Ints],
        max_response: float,
        tuning: Listening,
    ) -> None:
        """`doses` are places among the factors. `sites_of` takes stimuli's levels."""
        self._problem, self._max_response = problem, max_response
        self._doses, self._sites_of = doses, sites_of
        self._channels = {
            (k, n): each
            for k in sorted(watched)
            for n, each in enumerate(_channels(problem, k, tuning))
        }
        self._fronts: dict[tuple[int, ...] | None, tuple[float, ...]] = {}
        """The highest of each dose at each site, and under None at any."""
        self.overruled: list[str] = []
        """The responses whose silence was called a false alarm."""
        self.issued = 0
        """The last trial that was handed out."""

    def copy(self) -> "Hearing":
        copied = copy(self)
        copied._fronts = dict(self._fronts)
        copied._channels = {k: copy(c).restore(c.snapshot()) for k, c in self._channels.items()}
        return copied

    @property
    def listens(self) -> bool:
        return bool(self._channels)

    def add(
        self, trial: int, stimulus: int, responses: Responses, *, breach: bool, allowed: bool
    ) -> None:
        site, doses = self._place(stimulus)
        rises_anywhere, rises_here = self._rises(None, doses), self._rises(site, doses)
        for (k, _), channel in self._channels.items():
            # Under a ceiling each site climbs alone. A review leaves its site only to be safe.
            rising = rises_anywhere and not self._problem.needs.edges
            rising = rises_here if isinstance(channel, SideEffect) else rising
            if (value := responses[k]) is not None:
                over = value > min(self._problem.responses[k].ceiling, self._max_response)
                reading = Reading(trial, stimulus, site, doses, max(value, 0), over, self.issued)
                channel.add(reading, breach=breach, allowed=allowed, rising=rising)

    def _place(self, stimulus: int) -> tuple[tuple[int, ...], tuple[float, ...]]:
        """Its site and its doses."""
        space = self._problem.space
        levels = space.levels_of([stimulus])
        doses = (max(0, abs(space.scales[k].numbers[levels[k, 0]])) for k in self._doses)
        return tuple(self._sites_of(levels)[:, 0].tolist()), tuple(map(float, doses))

    def _rises(self, site: tuple[int, ...] | None, doses: tuple[float, ...]) -> bool:
        before = self._fronts.pop(site, None)
        front = self._fronts[site] = tuple(map(max, before or doses, doses))
        if len(self._fronts) > self._problem.tuning.guard.most_sites:
            del self._fronts[next(iter(self._fronts))]
        return front != before

    @property
    def in_doubt(self) -> bool:
        return any(channel.anchor for channel in self._channels.values())

    @property
    def holding(self) -> bool:
        return any(channel.holding for channel in self._channels.values())

    def overrule(self, name: str) -> None:
        """A clinician has found that response's recording sound. Any other doubt stays."""
        for (k, _), channel in self._channels.items():
            if self._name(k) == name:
                channel.overrule()
        self.overruled = sorted({*self.overruled, name})

    def checks(self) -> list[int]:
        """Stimuli to give before any other: the first that is allowed."""
        return [number for channel in self._channels.values() for number in channel.checks()]

    @property
    def lost(self) -> list[tuple[int, int, int]]:
        """Each response that does not count, with the first and last trial of that."""
        return [(k, *span) for (k, _), channel in self._channels.items() for span in channel.lost]

    @property
    def unheard(self) -> list[tuple[int, int]]:
        """The first and last of each run of trials that open nothing."""
        doubted = [channel.span for channel in self._channels.values() if channel.holding]
        return [*((first, last) for _, first, last in self.lost), *doubted]

    def leads_back(self, trial: int, stimulus: int) -> bool:
        """Whether it is on the way up to the response in doubt, and under a ceiling's for one."""
        reading = Reading(trial, stimulus, *self._place(stimulus), 0, over=False)
        under = {
            channel: channel.anchor.covers(reading) and channel.anchor.doses != reading.doses
            for channel in self._channels.values()
            if channel.anchor and channel.holding
        }
        lost = any(first <= trial <= last for _, first, last in self.lost)
        watched = all(is_so for channel, is_so in under.items() if isinstance(channel, SideEffect))
        return any(under.values()) and watched and not lost

    def heard(self, trial: int, responses: Sequence[float | None]) -> Responses:
        """What a dead channel read was not measured."""
        dead = {k for k, first, last in self.lost if first <= trial <= last}
        return [None if k in dead else response for k, response in enumerate(responses)]

    def _name(self, response: int) -> str:
        return self._problem.responses[response].name or _UNNAMED

    def _alarms(self) -> Iterator[tuple[str, Channel, Reading]]:
        for (k, _), channel in self._channels.items():
            if channel.anchor and channel.alarming:
                yield self._name(k), channel, channel.anchor

    @property
    def alarm(self) -> str | None:
        return next((self._in_words(*each) for each in self._alarms()), None)

    @property
    def alarmed(self) -> str | None:
        """The response that the alarm names."""
        return next((name for name, *_ in self._alarms()), None)

    def _in_words(self, name: str, channel: Channel, anchor: Reading) -> str:
        since = f"since trial {channel.span[0]}, so the climb has stopped"
        check = f"{self._also_silent(name)}Check for a loose lead or a muted amplifier."
        sound = "If the recording is sound, resume as a false alarm."
        if not anchor.size:
            return f"{name} has not changed {since}. {check} {sound}"
        trials, advice = channel.responses(), ""
        if len(trials) <= 1:
            advice = f" If trial {anchor.trial} was an artefact, exclude it."
        elif len(trials) <= self._problem.tuning.listening.most_named:
            advice = f" If trials {', '.join(map(str, trials))} were artefacts, exclude them."
        heard = f"{name} {'was heard' if name == _UNNAMED else 'responded'} in trial {anchor.trial}"
        return f"{heard}, and has been silent {since}. {check}{advice} {sound}"

    def _also_silent(self, named: str) -> str:
        """Excluding a trial may end their doubts too, so nobody should do it unawares."""
        silent = (self._name(k) for (k, _), channel in self._channels.items() if channel.holding)
        others = [name for name in dict.fromkeys(silent) if name != named]
        return f"Also silent: {', '.join(others)}. " if others else ""

    def caveat(self, responded: Callable[[], bool]) -> str | None:
        """Of a response that fell silent, and is taken for an artefact without anyone's word."""
        for (k, _), channel in self._channels.items():
            sought = not isinstance(channel, SideEffect)
            if channel.stray or (sought and channel.missed and not responded()):
                reading = channel.stray or channel.missed
                return reading and (
                    f"{self._name(k)} responded in trial {reading.trial}, and then fell silent. "
                    "If that response was real, a lead has come off and this answer is wrong."
                )
        return None
