"""The limits on one stimulus, which may lie outside the space."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from stimloop.space.limits.spec import ElectrodeRef, Limits
from stimloop.space.spec import SpaceSpec, Stimulus

_TOLERANCE = 1e-11  # relative; wider than the filter's, so that rounding alone raises no alarm
_LARGEST_NC = 1e200  # keeps a session's total finite


@dataclass(frozen=True)
class Exposure:
    charge_nc: float = 0.0
    before_ua: float = 0.0
    after_ua: float = 0.0


class Checker:
    def __init__(self, space: SpaceSpec) -> None:
        self._fixed = space.fixed
        self._areas_um2: dict[str, dict[int | float | str, float | None]] = {
            factor.name: {electrode.id: electrode.area_um2 for electrode in factor.electrodes}
            for factor in space.factors
            if factor.electrodes
        }
        amplitudes = next((f.levels for f in space.factors if f.name == "amplitude_ua"), None)
        self._lowest_ua = min(map(float, amplitudes or [space.fixed.get("amplitude_ua", 0)]))

    def amplitude_ua(self, stimulus: Stimulus) -> float | None:
        return self._setting(stimulus, "amplitude_ua")

    def charge_nc(self, stimulus: Stimulus) -> float | None:
        """One phase of every pulse on every electrode; None if the stimulus does not say enough."""
        phase_nc = self._phase_nc(stimulus)
        frequency_hz = self._setting(stimulus, "frequency_hz")
        train_ms = self._setting(stimulus, "train_ms")
        if phase_nc is None or (frequency_hz is None) != (train_ms is None):
            return None
        # A pulse at the train's start, and one more for each whole period in it.
        pulses = 1 + int((train_ms or 0) / 1000 * (frequency_hz or 0) + 1e-9)
        return min(phase_nc * pulses * (len(self._sites(stimulus)) or 1), _LARGEST_NC)

    def breaches(
        self,
        stimulus: Stimulus,
        limits: Limits,
        disabled: Sequence[ElectrodeRef],
        exposure: Exposure,
    ) -> list[str]:
        """What is wrong with delivering the stimulus, in words. Empty if nothing is."""
        found = []
        for factor, electrode in self._sites(stimulus):
            if electrode not in self._areas_um2[factor]:
                found.append(f"{factor} {electrode} is not an electrode of this session")
            if any(_names(entry, factor, electrode) for entry in disabled):
                found.append(f"{factor} {electrode} is disabled")
        for name, value, limit in self._measures(stimulus, limits, exposure):
            if value is None:
                found.append(f"{name} cannot be evaluated")
            elif not value <= limit + _TOLERANCE * max(abs(limit), name == "max_shannon_k"):
                found.append(f"{value:g} is above {name} ({limit:g})")
        return found

    def _measures(
        self, stimulus: Stimulus, limits: Limits, exposure: Exposure
    ) -> Iterator[tuple[str, float | None, float]]:
        """Each limit in force: its name, the stimulus's value and the highest allowed."""
        amplitude_ua, phase_nc = self.amplitude_ua(stimulus), self._phase_nc(stimulus)
        if limits.max_amplitude_ua is not None:
            yield "max_amplitude_ua", amplitude_ua, limits.max_amplitude_ua
        if limits.max_charge_per_phase_nc is not None:
            yield "max_charge_per_phase_nc", phase_nc, limits.max_charge_per_phase_nc
        for factor, electrode in self._sites(stimulus):
            for own in limits.per_electrode:
                if _names(own, factor, electrode):
                    name = f"max_amplitude_ua of {factor} {electrode}"
                    yield name, amplitude_ua, own.max_amplitude_ua
            density, k = _density_and_k(phase_nc, self._areas_um2[factor].get(electrode))
            if limits.max_charge_density_uc_cm2 is not None:
                yield "max_charge_density_uc_cm2", density, limits.max_charge_density_uc_cm2
            if limits.max_shannon_k is not None:
                yield "max_shannon_k", k, limits.max_shannon_k
        if (step_ua := limits.max_amplitude_step_ua) is not None:
            name = "the amplitude that max_amplitude_step_ua allows"
            yield name, amplitude_ua, max(exposure.before_ua + step_ua, self._lowest_ua)
            yield name, exposure.after_ua, max((amplitude_ua or 0) + step_ua, self._lowest_ua)
        if limits.max_total_charge_nc is not None:
            charge_nc = self.charge_nc(stimulus)
            total_nc = None if charge_nc is None else exposure.charge_nc + charge_nc
            yield "max_total_charge_nc", total_nc, limits.max_total_charge_nc

    def _setting(self, stimulus: Stimulus, name: str) -> float | None:
        value = stimulus.get(name, self._fixed.get(name))
        return None if value is None else float(value)

    def _phase_nc(self, stimulus: Stimulus) -> float | None:
        amplitude_ua = self.amplitude_ua(stimulus)
        width_us = self._setting(stimulus, "pulse_width_us")
        return None if amplitude_ua is None or width_us is None else amplitude_ua * width_us / 1e3

    def _sites(self, stimulus: Stimulus) -> list[tuple[str, int | float | str]]:
        return [(name, at) for name in self._areas_um2 if (at := stimulus.get(name)) is not None]


def _names(entry: ElectrodeRef, factor: str, electrode: int | float | str) -> bool:
    return entry.electrode == electrode and entry.factor in (None, factor)


def _density_and_k(
    phase_nc: float | None, area_um2: float | None
) -> tuple[float | None, float | None]:
    if phase_nc is None or area_um2 is None:
        return None, None
    charge_uc = phase_nc * 1e-3
    density_uc_cm2 = charge_uc / area_um2 / 1e-8
    product = charge_uc * density_uc_cm2
    return density_uc_cm2, math.log10(product) if product else -math.inf
