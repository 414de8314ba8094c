"""Limits by the quantity that they bound, with every current in uA, for quick look-up."""

from collections import defaultdict
from collections.abc import Hashable

from stimloop.space.limits.settings import CURRENT, quantity_of
from stimloop.space.limits.spec import Limits

Level = int | float | str | None
Named = dict[str, tuple[float, str]]
"""By quantity: the strictest value, and the name under which the lab gave it."""


class Bounds:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.caps: Named = {}
        self.steps: Named = {}
        self.electrode_steps: Named = {}
        self.electrode_caps: dict[tuple[str | None, Hashable], Named] = defaultdict(dict)
        """By factor (None for every factor) and electrode."""
        self.forbidden: dict[tuple[str, ...], set[tuple[Level, ...]]] = defaultdict(set)
        """The combinations of values, by the factors that they name."""
        _add(self.caps, CURRENT, limits.max_amplitude_ua, "max_amplitude_ua")
        _add(self.steps, CURRENT, limits.max_amplitude_step_ua, "max_amplitude_step_ua")
        for own in limits.per_electrode:
            caps = self.electrode_caps[own.factor, own.electrode]
            _add(caps, CURRENT, own.max_amplitude_ua, "max_amplitude_ua")
        for limit in limits.per_setting:
            name, site = limit.setting, (limit.factor, limit.electrode)
            caps = self.caps if limit.electrode is None else self.electrode_caps[site]
            of = f"{name}, in uA" if quantity_of(name)[1] != 1 else name
            _add(caps, name, limit.max, f"the max of {of}")
            _add(self.steps, name, limit.max_step, f"the max_step of {of}")
            step = limit.max_step_per_electrode
            _add(self.electrode_steps, name, step, f"the max_step_per_electrode of {of}")
        for combination in limits.forbidden:
            names = tuple(sorted(combination))
            self.forbidden[names].add(tuple(combination[name] for name in names))


def _add(bounds: Named, setting: str, value: float | None, name: str) -> None:
    if value is not None:
        quantity, unit = quantity_of(setting)
        bound = value * unit, name
        bounds[quantity] = min(bound, bounds.get(quantity, bound))
