"""The second check of the limits, on one stimulus as the rig reads it.

It deliberately shares no arithmetic with `allowed.py` and knows nothing of how stimuli are
numbered, so that a fault in either is caught here. It also judges stimuli outside the space.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stimloop.space.limits.bounds import Bounds
from stimloop.space.limits.settings import numeric_settings
from stimloop.space.limits.spec import ElectrodeRef, Limits
from stimloop.space.limits.steps import Dose, Exposure, Sizes, site_key
from stimloop.space.roles import CURRENT
from stimloop.space.spec import Electrode, SpaceSpec, Stimulus, in_words

_TOLERANCE = 1e-11  # relative; wider than the filter's, so that rounding alone raises no alarm
_LARGEST_NC = 1e200  # keeps a session's total finite
_OF_CHARGE = ("charge_per_phase_nc", "charge_density_uc_cm2", "shannon_k")

Measure = tuple[str, float | None, float]
"""A limit's name, the stimulus's value and the highest allowed."""


class _Site(NamedTuple):
    factor: str
    id: int | float | str
    electrode: Electrode | None


class Checker:
    def __init__(self, space: SpaceSpec) -> None:
        self._fixed, self._meaning = space.fixed, space.meaning
        self._electrodes: dict[str, dict[int | float | str, Electrode]] = {
            factor.name: {electrode.id: electrode for electrode in factor.electrodes}
            for factor in space.factors
            if factor.electrodes
        }
        self._settings = {name: space.meaning(name) for name in numeric_settings(space)}
        weakest: Stimulus = {
            factor.name: min(abs(float(level)) for level in factor.levels)
            for factor in space.factors
            if factor.name in self._settings
        }
        self._lowest = self._sizes(weakest)
        self._bounds = Bounds(Limits(), space.meaning)

    def dose(self, stimulus: Stimulus) -> Dose:
        own, sites = self._sizes(stimulus), self._sites(stimulus)
        keys = [site_key(site.factor, site.id) for site in sites]
        return Dose(_times(own, max(self._stacks(sites, own), default=1)), own, keys)

    def charge_nc(self, stimulus: Stimulus) -> float | None:
        """One phase of every pulse on every electrode; None if the stimulus does not say enough."""
        sizes = self._sizes(stimulus)
        phase_nc, pulses = _phase_nc(sizes), self._pulses(sizes)
        if phase_nc is None or pulses is None:
            return None
        return min(phase_nc * pulses * (len(self._sites(stimulus)) or 1), _LARGEST_NC)

    def bounded(self, stimulus: Stimulus) -> dict[str, float]:
        """What limits can bound, where it is known: each quantity, and the measures of charge."""
        own, sites = self._sizes(stimulus), self._sites(stimulus)
        found = [*own.items(), (_OF_CHARGE[0], _phase_nc(own))]
        for site, stack in zip(sites, self._stacks(sites, own), strict=True):
            phase_nc = _phase_nc(sizes := _times(own, stack))
            density, k = _density_and_k(phase_nc, getattr(site.electrode, "area_um2", None))
            found += [*sizes.items(), *zip(_OF_CHARGE, (phase_nc, density, k), strict=True)]
        # Sorted, so that the highest of each name comes last and stays.
        return dict(sorted((name, v) for name, v in found if v is not None and math.isfinite(v)))

    def breaches(
        self,
        stimulus: Stimulus,
        limits: Limits,
        disabled: Sequence[ElectrodeRef],
        exposure: Exposure,
        suggested: Stimulus | None = None,
    ) -> list[str]:
        """What is wrong with delivering the stimulus, in words. Empty if nothing is.

        Steps, and no other limit, forgive a near miss of what was `suggested`.
        """
        bounds = self._bounds
        if bounds.limits is not limits:
            bounds = self._bounds = Bounds(limits, self._meaning)
        sites = self._sites(stimulus)
        found = list(_combinations(stimulus, bounds))
        for factor, id_, electrode in sites:
            if electrode is None:
                found.append(f"{factor} {id_} is not an electrode of this session")
            if any(off.electrode == id_ and off.factor in (None, factor) for off in disabled):
                found.append(f"{factor} {id_} is disabled")
        for name, value, limit in self._measures(stimulus, suggested, sites, bounds, exposure):
            if value is None:
                found.append(f"{name} cannot be evaluated")
            elif not value <= limit + _TOLERANCE * max(abs(limit), name == "max_shannon_k"):
                found.append(f"{value:g} is above {name} ({limit:g})")
        return found

    def _measures(
        self,
        stimulus: Stimulus,
        suggested: Stimulus | None,
        sites: list[_Site],
        bounds: Bounds,
        exposure: Exposure,
    ) -> Iterator[Measure]:
        limits, own = bounds.limits, self._sizes(stimulus)
        stacks = self._stacks(sites, own)
        sizes = _times(own, max(stacks, default=1))
        for quantity, (cap, name) in bounds.caps.items():
            yield name, sizes.get(quantity), cap
        if limits.max_charge_per_phase_nc is not None:
            yield "max_charge_per_phase_nc", _phase_nc(sizes), limits.max_charge_per_phase_nc
        stepped, stepped_own = sizes, own
        if suggested:
            as_set = self.dose(stimulus).or_as_set(self.dose(suggested))
            stepped, stepped_own = as_set.sizes, as_set.own
        for site, stack in zip(sites, stacks, strict=True):
            yield from self._on_contact(site, _times(own, stack), bounds)
            yield from self._steps_on(site, _times(stepped_own, stack), bounds, exposure)
        for quantity, (step, name) in bounds.steps.items():
            name, lowest = f"what {name} allows", self._lowest[quantity]
            size = stepped.get(quantity)
            yield name, size, max(exposure.before.get(quantity, 0) + step, lowest)
            yield name, exposure.after.get(quantity, 0), max((size or 0) + step, lowest)
        if limits.max_total_charge_nc is not None:
            charge_nc = self.charge_nc(stimulus)
            total_nc = None if charge_nc is None else exposure.charge_nc + charge_nc
            yield "max_total_charge_nc", total_nc, limits.max_total_charge_nc

    def _steps_on(
        self, site: _Site, sizes: Sizes, bounds: Bounds, exposure: Exposure
    ) -> Iterator[Measure]:
        for quantity, (step, name) in bounds.electrode_steps.items():
            reached = exposure.reached.get(site_key(site.factor, site.id), {}).get(quantity, 0)
            highest = max(reached + step, self._lowest[quantity])
            yield f"what {name} allows on {site.factor} {site.id}", sizes.get(quantity), highest

    def _on_contact(self, site: _Site, sizes: Sizes, bounds: Bounds) -> Iterator[Measure]:
        for key in ((None, site.id), (site.factor, site.id)):
            for quantity, (cap, name) in bounds.electrode_caps.get(key, {}).items():
                yield f"{name} of {site.factor} {site.id}", sizes.get(quantity), cap
        area_um2 = site.electrode.area_um2 if site.electrode else None
        density, k = _density_and_k(_phase_nc(sizes), area_um2)
        if (most := bounds.limits.max_charge_density_uc_cm2) is not None:
            yield "max_charge_density_uc_cm2", density, most
        if (most := bounds.limits.max_shannon_k) is not None:
            yield "max_shannon_k", k, most

    def _sizes(self, stimulus: Stimulus) -> Sizes:
        """A quantity is left out if any setting that gives it is null or text.

        Segments add up to the current, and one that is null carries nothing.
        """
        sizes: Sizes = {}
        unknown = set()
        for name, its in self._settings.items():
            value = stimulus.get(name, self._fixed.get(name))
            if value is None or isinstance(value, str):
                unknown.add(its.quantity)
            else:
                sizes[its.quantity] = max(abs(value) * its.scale, sizes.get(its.quantity, 0))
            if its.segment_ua and isinstance(value, str):
                unknown.add(CURRENT)
            elif its.segment_ua:
                sizes[CURRENT] = sizes.get(CURRENT, 0) + abs(float(value or 0)) * its.segment_ua
        return {q: size for q, size in sizes.items() if q not in unknown} if unknown else sizes

    def _pulses(self, sizes: Sizes) -> int | None:
        counts = []
        if "frequency_hz" in sizes and "train_ms" in sizes:
            # A pulse at the train's start, and one more for each whole period in it.
            counts.append(1 + int(sizes["train_ms"] / 1000 * sizes["frequency_hz"] + 1e-9))
        if "n_pulses" in sizes:
            counts.append(max(math.ceil(sizes["n_pulses"]), 1))  # never free of charge
        if counts:
            return max(counts)
        return None if sizes.keys() & {"frequency_hz", "train_ms"} else 1

    def _sites(self, stimulus: Stimulus) -> list[_Site]:
        return [
            _Site(name, at, electrodes.get(at))
            for name, electrodes in self._electrodes.items()
            if (at := stimulus.get(name)) is not None
        ]

    def _stacks(self, sites: list[_Site], sizes: Sizes) -> list[int]:
        """For each site, how many currents may flow through its contact at once."""
        if len(sites) < 2 or not self._overlap(sizes):
            return [1] * len(sites)
        contacts = [(site.id, site.electrode and site.electrode.position) for site in sites]
        return [contacts.count(contact) for contact in contacts]

    def _overlap(self, sizes: Sizes) -> bool:
        """Whether the second stimulus of a pair may begin before the first has ended."""
        pulses, length_ms = self._pulses(sizes), sizes.get("train_ms")
        if (frequency_hz := sizes.get("frequency_hz")) and pulses:
            length_ms = max(length_ms or 0, (pulses - 1) * 1000 / frequency_hz)
        if length_ms is None:
            length_ms = 0 if pulses is not None and pulses <= 1 else math.inf
        both_phases_ms = sizes.get("pulse_width_us", 0) / 500
        return sizes.get("delay_ms", 0) <= (length_ms + both_phases_ms) * (1 + 1e-9)


def _combinations(stimulus: Stimulus, bounds: Bounds) -> Iterator[str]:
    values = [v for name in bounds.limits.distinct if (v := stimulus.get(name)) is not None]
    if len(set(values)) < len(values):
        yield f"{' and '.join(bounds.limits.distinct)} must be distinct"
    for names, combinations in bounds.forbidden.items():
        if tuple(stimulus.get(name) for name in names) in combinations:
            yield f"{in_words({name: stimulus[name] for name in names})} is forbidden"


def _times(sizes: Sizes, stack: int) -> Sizes:
    return sizes | {CURRENT: stack * sizes[CURRENT]} if stack > 1 and CURRENT in sizes else sizes


def _phase_nc(sizes: Sizes) -> float | None:
    if CURRENT in sizes and "pulse_width_us" in sizes:
        return sizes[CURRENT] * sizes["pulse_width_us"] / 1e3
    return None


def _density_and_k(
    phase_nc: float | None, area_um2: float | None
) -> tuple[float | None, float | None]:
    if phase_nc is None or area_um2 is None:
        return None, None
    charge_uc = phase_nc * 1e-3
    density_uc_cm2 = charge_uc / area_um2 / 1e-8
    product = charge_uc * density_uc_cm2
    return density_uc_cm2, math.log10(product) if product else -math.inf
