"""Whether the rig still hears the subject: a lead that comes off reads like a need for more."""

import math
from collections.abc import Collection, Sequence
from copy import copy

from stimloop.optimizers.judgement.channel import Channel, Reading
from stimloop.resumable import Resumable
from stimloop.surrogates.problem import Problem

Responses = list[float | None]


class Hearing(Resumable):
    """A deterministic function of the answers. It watches the `watched` responses that it can."""

    kept = "_channels"

    def __init__(self, problem: Problem, watched: Collection[int], doses: Collection[str]) -> None:
        self._problem, kinds = problem, [response.kind for response in problem.responses]
        self._criteria = problem.needs.criteria or (None,) * len(kinds)
        self._is_dose = [factor.name in doses for factor in problem.space.factors]
        self._channels = {
            k: Channel(
                problem.tuning.listening,
                self._least(k),
                judged=bool(self._criteria[k]),
                guessed=kinds[k] == "yes_no",
                climbed=bool(problem.needs.along),
            )
            for k in sorted(watched)
            if kinds[k] == "size" or (kinds[k] == "yes_no" and self._criteria[k])
        }

    def _least(self, response: int) -> float:
        problem = self._problem
        ceiling = problem.responses[response].ceiling
        sought = problem.weights[response] > 0 and not problem.needs.along
        unsought = not (sought or self._criteria[response]) and 0 < ceiling < math.inf
        return problem.tuning.guard.stirring_load * ceiling if unsought else 0

    def copy(self) -> "Hearing":
        copied = copy(self)
        copied._channels = {k: copy(c).restore(c.snapshot()) for k, c in self._channels.items()}
        return copied

    @property
    def listens(self) -> bool:
        return bool(self._channels)

    def add(self, trial: int, stimulus: int, responses: Responses, *, breach: bool) -> None:
        space = self._problem.space
        levels = space.levels_of([stimulus])[:, 0].tolist()
        each = list(zip(space.scales, levels, self._is_dose, strict=True))
        site = tuple(level for _, level, dose in each if not dose)
        doses = tuple(float(max(0, abs(s.numbers[level]))) for s, level, dose in each if dose)
        for k, channel in self._channels.items():
            if (value := responses[k]) is not None:
                size = float(value >= c) if (c := self._criteria[k]) else max(value, 0)
                channel.add(
                    Reading(trial, stimulus, site, doses, size), value, repeatable=not breach
                )

    @property
    def in_doubt(self) -> bool:
        return any(channel.anchor for channel in self._channels.values())

    @property
    def in_vain(self) -> bool:
        return any(channel.in_vain for channel in self._channels.values())

    def checks(self) -> list[int]:
        """Stimuli to give before any other: the first that is allowed."""
        return [number for channel in self._channels.values() for number in channel.checks()]

    @property
    def lost(self) -> list[tuple[int, int, int]]:
        """Each response that does not count, with the first and last trial of that."""
        return [(k, *span) for k, channel in self._channels.items() for span in channel.lost]

    @property
    def unheard(self) -> list[tuple[int, int]]:
        """The first and last of each run of trials that open nothing."""
        doubted = [channel.span for channel in self._channels.values() if channel.holding]
        return [*((first, last) for _, first, last in self.lost), *doubted]

    def heard(self, trial: int, responses: Sequence[float | None]) -> Responses:
        """What a dead channel read was not measured."""
        dead = {k for k, first, last in self.lost if first <= trial <= last}
        return [None if k in dead else response for k, response in enumerate(responses)]

    @property
    def alarm(self) -> str | None:
        for k, channel in self._channels.items():
            if channel.anchor and channel.alarming:
                name, trial = self._problem.responses[k].name, channel.anchor.trial
                return (
                    f"{name or 'The response'} responded in trial {trial}, and has been silent "
                    f"since trial {channel.span[0]}, so the climb has stopped. Check for a loose "
                    f"lead or a muted amplifier. If trial {trial} was an artefact, exclude it."
                )
        return None
