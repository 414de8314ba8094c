"""A trial's responses against the ceilings and `max_response`."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stimloop.space.limits.spec import Limits


class Verdict(NamedTuple):
    load: float
    """The highest response as a share of its ceiling. NaN if one of them was not measured."""
    breach: str | None


class Loads:
    def __init__(self, limits: Limits, muscles: Sequence[str]) -> None:
        self._muscles = muscles
        self._max_response = limits.max_response
        self._ceilings = [
            (muscles.index(ceiling.muscle), ceiling.max_response) for ceiling in limits.ceilings
        ]
        self.any = limits.on_responses

    def judge(self, responses: Sequence[float | None]) -> Verdict:
        load, complete, breaches = -math.inf, True, []
        for muscle, response, ceiling, name in self._limited(responses):
            if response is None:
                complete = False
                continue
            # A ceiling of 0 is a rating of "none", which gives no warning.
            load = max(load, 1 + (response - ceiling) / abs(ceiling) if ceiling else 0)
            if response > ceiling:
                who = self._muscles[muscle] if self._muscles else "the response"
                breaches.append(f"{who} was {responses[muscle]:g}, past {name} ({ceiling:g})")
        return Verdict(max(load, -1) if complete else math.nan, "; ".join(breaches[:3]) or None)

    def _limited(
        self, responses: Sequence[float | None]
    ) -> Iterator[tuple[int, float | None, float, str]]:
        for muscle, ceiling in self._ceilings:
            yield muscle, responses[muscle], ceiling, "its ceiling"
        if (limit := self._max_response) is not None:
            for muscle, response in enumerate(responses):
                size = abs(response) if response is not None and limit > 0 else response
                yield muscle, size, limit, "max_response"
