"""Limits by the quantity that they bound, each in that quantity's unit, for quick look-up."""

import math
from collections import defaultdict
from collections.abc import Hashable

from stimloop.space.limits.spec import Limits
from stimloop.space.roles import CURRENT, NAMES, Meanings

Level = int | float | str | None
Named = dict[str, tuple[float, str]]
"""By quantity: the strictest value, and the name under which the lab gave it."""


class Bounds:
    def __init__(self, limits: Limits, meaning: Meanings) -> None:
        self.limits, self._meaning = limits, meaning
        self.caps: Named = {}
        self.steps: Named = {}
        self.electrode_steps: Named = {}
        self.electrode_caps: dict[tuple[str | None, Hashable], Named] = defaultdict(dict)
        """By factor (None for every factor) and electrode."""
        self.forbidden: dict[tuple[str, ...], set[tuple[Level, ...]]] = defaultdict(set)
        """The combinations of values, by the factors that they name."""
        self._add(self.caps, CURRENT, limits.max_amplitude_ua, "max_amplitude_ua")
        self._add(self.steps, CURRENT, limits.max_amplitude_step_ua, "max_amplitude_step_ua")
        for own in limits.per_electrode:
            caps = self.electrode_caps[own.factor, own.electrode]
            self._add(caps, CURRENT, own.max_amplitude_ua, "max_amplitude_ua")
        for limit in limits.per_setting:
            name, site = limit.setting, (limit.factor, limit.electrode)
            caps = self.caps if limit.electrode is None else self.electrode_caps[site]
            its = meaning(name)
            of = f"{name}, in {NAMES[its.quantity][1]}" if its.scale != 1 else name
            self._add(caps, name, limit.max, f"the max of {of}")
            self._add(self.steps, name, limit.max_step, f"the max_step of {of}")
            step = limit.max_step_per_electrode
            self._add(self.electrode_steps, name, step, f"the max_step_per_electrode of {of}")
        for combination in limits.forbidden:
            names = tuple(sorted(combination))
            self.forbidden[names].add(tuple(combination[name] for name in names))

    def highest(self, setting: str) -> float:
        """The most that a setting may be on any electrode, in its own unit."""
        its = self._meaning(setting)
        caps = (self.caps[q][0] / unit for q, unit in its.counts_as.items() if q in self.caps)
        return min(caps, default=math.inf)

    def step(self, quantity: str) -> float:
        """The stricter of its two kinds of step."""
        return min(of.get(quantity, (math.inf,))[0] for of in (self.steps, self.electrode_steps))

    def step_of(self, setting: str) -> float:
        """The most that a setting may rise at once, in its own unit."""
        return min(self.step(q) / unit for q, unit in self._meaning(setting).counts_as.items())

    def _add(self, bounds: Named, setting: str, value: float | None, name: str) -> None:
        if value is not None:
            its = self._meaning(setting)
            bound = value * its.scale, name
            bounds[its.quantity] = min(bound, bounds.get(its.quantity, bound))
