"""What each of a set of stimuli delivers, in all and on each contact. What is unknown is NaN."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimloop.arrays import Floats, Ints, Mask
from stimloop.caching import cached
from stimloop.space.limits.steps import site_key
from stimloop.space.roles import CURRENT
from stimloop.space.spec import SpaceSpec
from stimloop.space.stimuli import Stimuli


class Contacts:
    """The electrode factors, by their position in the space. Tables have a last entry for null."""

    def __init__(self, space: SpaceSpec) -> None:
        self._names = [factor.name for factor in space.factors]
        self._electrodes = {k: f.electrodes for k, f in enumerate(space.factors) if f.electrodes}

    def table(self, fill: float) -> dict[int, NDArray[Any]]:
        """One entry per level. That of null limits nothing."""
        null = True if isinstance(fill, bool) else np.inf
        return {k: np.append(np.full(len(es), fill), null) for k, es in self._electrodes.items()}

    @cached
    def by_site_key(self) -> dict[str, tuple[int, int]]:
        return {
            site_key(self._names[k], electrode.id): (k, level)
            for k, electrodes in self._electrodes.items()
            for level, electrode in enumerate(electrodes)
        }

    def find(self, factor: str | None, electrode: Hashable) -> list[tuple[int, int]]:
        """The factors and levels that a limit names."""
        keys = (site_key(name, electrode) for name in ([factor] if factor else self._names))
        return [self.by_site_key[key] for key in keys if key in self.by_site_key]

    @cached
    def numbers(self) -> dict[int, Ints]:
        """Equal where two factors list one contact: the same id, at the same position."""
        seen: dict[Hashable, int] = {}
        return {
            k: np.array([*(seen.setdefault((e.id, *e.position), len(seen)) for e in es), -1 - k])
            for k, es in self._electrodes.items()
        }

    @cached
    def areas_um2(self) -> dict[int, Floats]:
        return {
            k: np.array([*(e.area_um2 for e in electrodes), np.inf], dtype=float)
            for k, electrodes in self._electrodes.items()
        }


class Doses:
    def __init__(
        self,
        stimuli: Stimuli,
        settings: Mapping[str, Sequence[tuple[str, float]]],
        segments: Mapping[str, float],
        contacts: Contacts,
    ) -> None:
        """`settings` has, for each quantity, the names that give it and their units."""
        self._stimuli = stimuli.like(stimuli.levels, stimuli.between)  # a cache must not hold it
        self._settings, self._contacts = settings, contacts
        self._sizes: dict[str, Floats] = {}
        if segments:  # one that is null carries nothing
            parts = [np.abs(stimuli.values(name)) * unit for name, unit in segments.items()]
            self._sizes[CURRENT] = np.nansum(parts, axis=0)

    def _size(self, quantity: str) -> Floats:
        if quantity not in self._sizes:
            named = self._settings.get(quantity, ())
            sizes = [np.abs(self._stimuli.values(name)) * unit for name, unit in named]
            unknown = [np.full(self._stimuli.size, np.nan)]
            self._sizes[quantity] = reduce(np.maximum, sizes or unknown)
        return self._sizes[quantity]

    @cached
    def _stacks(self) -> dict[int, Ints | int]:
        """By electrode factor: how many currents may flow through its contact at once."""
        numbers = self._contacts.numbers
        if len(numbers) < 2:
            return dict.fromkeys(numbers, 1)
        used = np.array([table[self._stimuli.levels[k]] for k, table in numbers.items()])
        overlap = self._overlap()
        return {
            k: np.where(overlap, (used == row).sum(axis=0), 1)
            for k, row in zip(numbers, used, strict=True)
        }

    def _overlap(self) -> Mask:
        pulses, frequency_hz = self._pulses, self._size("frequency_hz")
        spread_ms = 1000 * (pulses - 1) / np.where(frequency_hz > 0, frequency_hz, np.nan)
        length_ms = np.fmax(self._size("train_ms"), spread_ms).clip(0)
        length_ms = np.where(np.isnan(length_ms), np.where(pulses <= 1, 0, np.inf), length_ms)
        length_ms += 2 * np.nan_to_num(self._size("pulse_width_us")) / 1000
        return np.asarray(~(self._size("delay_ms") > length_ms * (1 + 2e-9)))

    @cached
    def _pulses(self) -> Floats:
        frequency_hz, train_ms = self._size("frequency_hz"), self._size("train_ms")
        in_train = np.floor(frequency_hz * train_ms / 1000 + 1e-9) + 1
        pulses = np.fmax(in_train, np.ceil(self._size("n_pulses")).clip(1))
        return np.where(np.isnan(pulses) & np.isnan(frequency_hz) & np.isnan(train_ms), 1, pulses)

    def most(self, quantity: str) -> Floats:
        """On the contact that gets most."""
        if quantity != CURRENT:
            return self._size(quantity)
        stacks = list(self._stacks.values())
        return np.asarray(self._size(CURRENT) * (np.max(np.array(stacks), axis=0) if stacks else 1))

    def within(self, quantity: str, caps: Mapping[int, Floats], rounding: float) -> Mask:
        """Whether every contact keeps its own cap, given by factor and level."""
        within = np.ones(self._stimuli.size, dtype=bool)
        for k, table in caps.items():
            cap = table[self._stimuli.levels[k]]
            size = self._size(quantity) * (self._stacks[k] if quantity == CURRENT else 1)
            within &= (size <= cap * rounding) | np.isinf(cap)
        return within

    @cached
    def _phase_nc(self) -> Floats:
        return self._size(CURRENT) * self._size("pulse_width_us") / 1000

    @property
    def most_phase_nc(self) -> Floats:
        return self.most(CURRENT) * self._size("pulse_width_us") / 1000

    def on_contacts(self) -> Iterator[tuple[Floats, Floats]]:
        """By electrode factor: the charge per phase in nC, and its density in uC/cm2."""
        for k, areas_um2 in self._contacts.areas_um2.items():
            phase_nc = self._phase_nc * self._stacks[k]
            yield phase_nc, phase_nc * 1e5 / areas_um2[self._stimuli.levels[k]]

    @cached
    def charge_nc(self) -> Floats:
        """One phase of every pulse on every electrode."""
        return self._charge_of(self._pulses)

    @cached
    def charge_nc_per_s(self) -> Floats:
        """The same, while the pulses last."""
        return self._charge_of(self._size("frequency_hz"))

    def _charge_of(self, pulses: Floats) -> Floats:
        sites = self._stimuli.present[list(self._contacts.numbers)].sum(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(self._phase_nc * pulses * np.maximum(sites, 1))
