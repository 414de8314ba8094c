"""When a stand-in misbehaves."""

import random
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Literal

Point = Literal["command", "trigger", "recording"]
LINK_FAULTS = ("lost request", "lost reply", "stall", "disconnection")


class Faults:
    def __init__(
        self, rates: Mapping[Point, float] | None = None, seed: int = 0, stall_s: float = 0.5
    ) -> None:
        self.rates = dict(rates or {})
        self.stall_s = stall_s
        self.injected: Counter[str] = Counter()
        self.on_point: Callable[[Point], None] = lambda _point: None
        """Called at every chance of a fault, for those that strike outside the device."""
        self._planned: list[tuple[Point, str]] = []
        self._chance = random.Random(seed)

    def plan(self, point: Point, kind: str) -> None:
        """At the next such point."""
        self._planned.append((point, kind))

    def draw(self, point: Point, kinds: tuple[str, ...]) -> str | None:
        self.on_point(point)
        if planned := [(at, kind) for at, kind in self._planned if at == point and kind in kinds]:
            self._planned.remove(planned[0])
            kind = planned[0][1]
        elif self._chance.random() < self.rates.get(point, 0):
            kind = self._chance.choice(kinds)
        else:
            return None
        self.injected[kind] += 1
        return kind
