"""The limits as a mask over any set of stimuli. An unknown quantity is NaN, and never passes."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from weakref import WeakKeyDictionary

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.space.limits.bounds import Bounds
from stimloop.space.limits.doses import Contacts, Doses
from stimloop.space.limits.settings import numeric_settings, segments
from stimloop.space.limits.spec import ElectrodeRef, Limits
from stimloop.space.limits.steps import Exposure
from stimloop.space.roles import CURRENT
from stimloop.space.spec import SpaceSpec
from stimloop.space.stimuli import Stimuli

_ROUNDING = 1 + 1e-12  # so that a product which equals its limit on paper passes


class Filter:
    def __init__(
        self, space: SpaceSpec, limits: Limits, disabled: Sequence[ElectrodeRef] = ()
    ) -> None:
        self._space, self._limits, self.bounds = space, limits, Bounds(limits, space.meaning)
        self._contacts = Contacts(space)
        self._positions = {factor.name: k for k, factor in enumerate(space.factors)}
        self._settings: dict[str, list[tuple[str, float]]] = defaultdict(list)
        for name in numeric_settings(space):
            its = space.meaning(name)
            self._settings[its.quantity].append((name, its.scale))
        self._segments = segments(space)
        stepped = {*self.bounds.steps, *self.bounds.electrode_steps}
        self._lowest = {quantity: self._lowest_of(quantity) for quantity in stepped}
        self.depends_on_history = limits.depends_on_history
        self._enabled = self._contacts.table(True)
        for off in disabled:
            for k, level in self._contacts.find(off.factor, off.electrode):
                self._enabled[k][level] = False
        self._electrode_caps: dict[str, dict[int, Floats]] = defaultdict(
            lambda: self._contacts.table(np.inf)
        )
        for (factor, electrode), caps in self.bounds.electrode_caps.items():
            for k, level in self._contacts.find(factor, electrode):
                for quantity, (cap, _) in caps.items():
                    table = self._electrode_caps[quantity][k]
                    table[level] = min(table[level], cap)
        self._known: WeakKeyDictionary[Stimuli, tuple[Doses, Mask]] = WeakKeyDictionary()

    def _lowest_of(self, quantity: str) -> float:
        def lowest(name: str) -> float:
            factor = self._space.factors[self._positions[name]] if name in self._positions else None
            levels = factor.levels if factor else [self._space.fixed[name]]
            return float(np.abs(np.array(levels, dtype=float)).min())

        if quantity == CURRENT and self._segments:
            return sum(lowest(name) * unit for name, unit in self._segments.items())
        return max(lowest(name) * unit for name, unit in self._settings[quantity])

    def fixed(self, stimuli: Stimuli) -> Mask:
        """The stimuli that no limit forbids whatever came before them."""
        return self._judged(stimuli)[1]

    def doses(self, stimuli: Stimuli) -> Doses:
        return self._judged(stimuli)[0]

    def given(self, stimuli: Stimuli, exposure: Exposure) -> Mask:
        doses, allowed = self._judged(stimuli)
        for quantity, (step, _) in self.bounds.steps.items():
            size, lowest = doses.most(quantity), self._lowest[quantity]
            highest = max(lowest, exposure.before.get(quantity, 0) + step)
            allowed = allowed & (size <= highest * _ROUNDING)
            if (after := exposure.after.get(quantity, 0)) > lowest * _ROUNDING:
                allowed &= after <= (size + step) * _ROUNDING
        for quantity, (step, _) in self.bounds.electrode_steps.items():
            highest_by_level = self._contacts.table(max(self._lowest[quantity], step))
            for site, sizes in exposure.reached.items():
                if found := self._contacts.by_site_key.get(site):
                    table, level = highest_by_level[found[0]], found[1]
                    table[level] = max(table[level], sizes.get(quantity, 0) + step)
            allowed = allowed & doses.within(quantity, highest_by_level, _ROUNDING)
        if budget := self._limits.max_total_charge_nc:
            allowed = allowed & (exposure.charge_nc + doses.charge_nc <= budget * _ROUNDING)
        return allowed

    def _judged(self, stimuli: Stimuli) -> tuple[Doses, Mask]:
        if (known := self._known.get(stimuli)) is None:
            doses = Doses(stimuli, self._settings, self._segments, self._contacts)
            with np.errstate(over="ignore", invalid="ignore"):
                within = stimuli.valid & self._within(doses, stimuli) & self._combinable(stimuli)
            within.flags.writeable = False
            known = self._known[stimuli] = doses, within
        return known

    def _within(self, doses: Doses, stimuli: Stimuli) -> Mask:
        limits, within = self._limits, np.ones(stimuli.size, dtype=bool)
        for k, enabled in self._enabled.items():
            within &= enabled[stimuli.levels[k]]
        for quantity, (cap, _) in self.bounds.caps.items():
            within &= doses.most(quantity) <= cap * _ROUNDING
        for quantity, caps in self._electrode_caps.items():
            within &= doses.within(quantity, caps, _ROUNDING)
        if limits.max_charge_per_phase_nc:
            within &= doses.most_phase_nc <= limits.max_charge_per_phase_nc * _ROUNDING
        if limits.max_charge_density_uc_cm2 or limits.max_shannon_k is not None:
            for phase_nc, density_uc_cm2 in doses.on_contacts():
                if most := limits.max_charge_density_uc_cm2:
                    within &= density_uc_cm2 <= most * _ROUNDING
                if (k_most := limits.max_shannon_k) is not None:
                    within &= phase_nc / 1000 * density_uc_cm2 <= 10**k_most * _ROUNDING
        return within

    def _combinable(self, stimuli: Stimuli) -> Mask:
        free = np.ones(stimuli.size, dtype=bool)
        for j, k in combinations([self._positions[name] for name in self._limits.distinct], 2):
            level_of = stimuli.scales[k].level_of
            twins = [-1 if v is None else level_of.get(v, -1) for v in stimuli.scales[j].values]
            free &= np.array(twins)[stimuli.levels[j]] != stimuli.levels[k]
        for names, listed in self.bounds.forbidden.items():
            rows = [self._positions[name] for name in names]
            levels = [
                [stimuli.scales[k].level_of[value] for k, value in zip(rows, values, strict=True)]
                for values in listed
            ]
            free &= ~np.isin(_as_records(stimuli.levels[rows].T), _as_records(np.array(levels)))
        return free


def _as_records(rows: Ints) -> np.ndarray:
    """Each row as one item, so that whole rows can be looked up."""
    rows = np.ascontiguousarray(rows, dtype=np.int64)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
