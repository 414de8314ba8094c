"""The limits as a mask over the whole space. An unknown quantity is NaN, and never passes."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.sessions.replay.v1.check import Exposure
from stimloop.space.grid import Space
from stimloop.space.limits.spec import ElectrodeRef, Limits

_ROUNDING = 1 + 1e-12  # so that a product which equals its limit on paper passes


class Filter:
    def __init__(self, space: Space, limits: Limits, disabled: Sequence[ElectrodeRef] = ()) -> None:
        self._space = space
        self._limits = limits
        self.fixed: Mask = space.valid & self._within_fixed_limits()
        """The stimuli that no limit forbids whatever came before them."""
        for electrode in disabled:
            self.fixed &= ~self._uses(electrode)
        self.fixed.flags.writeable = False

    @property
    def depends_on_history(self) -> bool:
        return bool(self._limits.max_amplitude_step_ua or self._limits.max_total_charge_nc)

    def given(self, exposure: Exposure) -> Mask:
        allowed = self.fixed
        if step := self._limits.max_amplitude_step_ua:
            amplitude, lowest = self._amplitude_ua, np.nanmin(self._amplitude_ua)
            allowed = allowed & (amplitude <= max(lowest, (exposure.before_ua + step) * _ROUNDING))
            if exposure.after_ua > lowest:
                allowed &= exposure.after_ua <= (amplitude + step) * _ROUNDING
        if budget := self._limits.max_total_charge_nc:
            allowed = allowed & (exposure.charge_nc + self._train_nc <= budget * _ROUNDING)
        return allowed

    def _within_fixed_limits(self) -> Mask:
        limits = self._limits
        within = np.ones(self._space.size, dtype=bool)
        if limits.max_amplitude_ua:
            within &= self._amplitude_ua <= limits.max_amplitude_ua
        for limit in limits.per_electrode:
            within &= ~self._uses(limit) | (self._amplitude_ua <= limit.max_amplitude_ua)
        if limits.max_charge_per_phase_nc:
            within &= self._phase_nc <= limits.max_charge_per_phase_nc * _ROUNDING
        with np.errstate(over="ignore"):
            if limits.max_charge_density_uc_cm2:
                within &= self._density() <= limits.max_charge_density_uc_cm2 * _ROUNDING
            if limits.max_shannon_k is not None:
                product = self._phase_nc / 1000 * self._density()
                within &= product <= 10**limits.max_shannon_k * _ROUNDING
        return within

    def _uses(self, electrode: ElectrodeRef) -> Mask:
        names = electrode.factors(self._space.spec)
        uses = np.zeros(self._space.size, dtype=bool)
        for factor, levels in zip(self._space.factors, self._space.levels, strict=True):
            if factor.name in names:
                uses |= levels == factor.levels.index(electrode.electrode)
        return uses

    def _quantity(self, name: str, absent: float = np.nan) -> Floats:
        for factor, levels in zip(self._space.factors, self._space.levels, strict=True):
            if factor.name == name:
                return np.asarray(np.array([*factor.levels, np.nan], dtype=float)[levels])
        return np.full(self._space.size, self._space.spec.fixed.get(name, absent), dtype=float)

    @cached_property
    def _amplitude_ua(self) -> Floats:
        return self._quantity("amplitude_ua")

    @cached_property
    def _phase_nc(self) -> Floats:
        return self._amplitude_ua * self._quantity("pulse_width_us") / 1000

    def _density(self) -> Floats:
        """In uC/cm2, on the smallest electrode of each stimulus."""
        areas = [
            np.array([*(e.area_um2 for e in factor.electrodes), np.inf], dtype=float)[levels]
            for factor, levels in zip(self._space.factors, self._space.levels, strict=True)
            if factor.electrodes
        ]
        return np.asarray(self._phase_nc * 1e5 / np.min(areas, axis=0))

    @cached_property
    def _train_nc(self) -> Floats:
        periods = self._quantity("frequency_hz", 0) * self._quantity("train_ms", 0) / 1000
        sites = self._space.present[[bool(factor.electrodes) for factor in self._space.factors]]
        with np.errstate(over="ignore"):
            pulses = (np.floor(periods + 1e-9) + 1) * np.maximum(sites.sum(axis=0), 1)
            return np.asarray(self._phase_nc * pulses)
