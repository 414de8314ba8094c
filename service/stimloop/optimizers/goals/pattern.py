"""The goal of a pattern: the least RMS distance from each named muscle's wanted share."""

from typing import Annotated

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats
from stimloop.optimizers.goals.base import Setup
from stimloop.optimizers.goals.shares import ByShares
from stimloop.schema import Name

Shares = Annotated[
    dict[Name, Annotated[float, Field(strict=True, ge=0, le=1)]], Field(min_length=1, max_length=64)
]


class Pattern(ByShares):
    """The nearest to these shares of each muscle's largest response. One left out is free."""

    key = "pattern"
    Question = Shares
    title = "Muscle pattern"
    shown = -1, 0, np.inf

    def __init__(self, question: Shares, setup: Setup) -> None:
        super().__init__(question, setup)
        wanted = sorted((self.place(name), share) for name, share in question.items())
        if not any(question.values()):
            raise ValueError("the pattern needs a share that is not 0")
        self.counted, self._wanted = [k for k, _ in wanted], np.array(wanted)[:, 1:]
        self.measure, self.stand_in = ("distance from the pattern", None), self.responses[0].name
        shares = ", ".join(f"{self.responses[k].name} {share:g}" for k, share in wanted)
        self.asks = f"the least distance from the pattern {shares}"

    def value(self, means: Floats, sds: Floats) -> tuple[Floats, Floats]:
        misses = means - self._wanted
        distance = np.sqrt((misses**2 + sds**2).mean(axis=0)) + 1e-12
        # Even a share that is on its mark moves the distance, by its doubt.
        return -distance, np.sqrt(misses**2 + sds**2 / 2) / (len(misses) * distance)
