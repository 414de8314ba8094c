"""Synthetic implants with ranges of current, width and rate, and a side effect at each contact.

Benefit and side effect each follow a strength-duration law, and each grows with the rate in its own
way. The side effect is scaled so that the ceiling is 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stim_sim.subjects.leads import CEILING
from stimloop.arrays import Floats
from stimloop.files.reading.layouts import BUILT_IN, grid
from stimloop.space.grid import Space
from stimloop.space.spec import SpaceSpec

USUAL_WIDTH_US, USUAL_RATE_HZ = 150, 130
THRESHOLD_LOG_SD = 0.4
ONSETS = {"graded": 0.6, "steep": 0.85}
"""Where the side effect starts, as a share of the current at which it meets the ceiling."""
_WIDTHS = {"name": "pulse_width_us", "range": {"from": 50, "to": 400, "resolution": 10}}
_RATES = {"name": "frequency_hz", "range": {"from": 30, "to": 250, "resolution": 10}}


class Layout(NamedTuple):
    factors: list[dict[str, Any]]
    """The sites, then the current, the width and perhaps the rate."""
    gains: Floats
    """By site: its share of the benefit."""
    excitability: Floats
    """By site: of the side effect, against the usual site's."""


@dataclass(frozen=True)
class Implant:
    layout: Layout
    onset: float
    usual_ceiling: float
    """The current at which the usual site meets the ceiling, at the usual width and rate."""
    half_benefit: float
    steepness: float
    chronaxies_us: tuple[float, float]
    """Of the benefit and of the side effect."""
    half_rate_hz: float
    rate_power: float
    noise: float

    def space(self) -> dict[str, Any]:
        return {"factors": self.layout.factors}

    def truth(self, stimulus: Mapping[str, Any]) -> tuple[float, float]:
        """The mean benefit and side effect. For scoring only: no optimizer may see it."""
        sites = self.layout.factors[: self.layout.gains.ndim]
        site = tuple([e.id for e in f["electrodes"]].index(stimulus[f["name"]]) for f in sites)
        doses = (stimulus[factor["name"]] for factor in self.layout.factors[len(sites) :])
        benefit, side = self._truth(site, *doses)
        return float(benefit), float(side)

    def _truth(
        self, site: tuple[int, ...], current: Floats, us: Floats, hz: Any = USUAL_RATE_HZ
    ) -> tuple[Floats, Floats]:
        wanted, unwanted = (
            current * (1 + chronaxie / USUAL_WIDTH_US) / (1 + chronaxie / us)
            for chronaxie in self.chronaxies_us
        )
        recruited = 1 / (1 + (self.half_benefit / wanted) ** self.steepness)
        benefit = self.layout.gains[site] * recruited / (1 + (self.half_rate_hz / hz) ** 2)
        share = unwanted * self.layout.excitability[site] / self.usual_ceiling
        share = share * (hz / USUAL_RATE_HZ) ** self.rate_power
        return benefit, np.maximum(share - self.onset, 0) / (1 - self.onset)

    def respond(self, stimulus: Mapping[str, Any], rng: np.random.Generator) -> dict[str, float]:
        means = np.array(self.truth(stimulus))
        values = means * rng.lognormal(0, self.noise, 2) + rng.normal(0, (0.01, 0.025))
        return dict(zip(("benefit", "side"), np.maximum(values, 0).tolist(), strict=True))

    def best_safe_benefit(self) -> float:
        scales = Space(SpaceSpec.model_validate(self.space())).scales[self.layout.gains.ndim :]
        doses = np.ix_(*(scale.numbers[:-1] for scale in scales))
        truths = (self._truth(site, *doses) for site in np.ndindex(self.layout.gains.shape))
        return max(float((benefit * (side <= CEILING)).max()) for benefit, side in truths)


def _currents(name: str, step: float, top: float) -> dict[str, Any]:
    return {"name": name, "range": {"from": step, "to": top, "resolution": step}}


def _hotspot(places: Floats, widths: tuple[float, float], rng: np.random.Generator) -> Floats:
    centre = rng.uniform(places.min(axis=0), places.max(axis=0))
    distances = np.linalg.norm(places - centre, axis=1) / rng.uniform(*widths)
    return np.asarray((0.05 + np.exp(-0.5 * distances**2)) * rng.lognormal(0, 0.1, len(places)))


def array(rng: np.random.Generator) -> Layout:
    """96 contacts."""
    electrodes = BUILT_IN["utah-96"]
    places = np.array([electrode.position for electrode in electrodes])
    gains = _hotspot(9 * places / np.ptp(places), (1.2, 2.5), rng)
    sites = {"name": "contact", "electrodes": electrodes}
    factors = [sites, _currents("amplitude_ua", 2, 100), _WIDTHS, _RATES]
    return Layout(factors, gains, rng.lognormal(0, THRESHOLD_LOG_SD, len(gains)))


def directional(rng: np.random.Generator) -> Layout:
    """A ring, two rows of three segments, and a ring."""
    turns = 2 * np.pi * np.arange(3) / 3
    segments = [(0.65 * np.cos(turn), 0.65 * np.sin(turn), z) for z in (2, 4) for turn in turns]
    places = np.array([(0, 0, 0), *segments, (0, 0, 6)]).round(3)
    electrodes = [
        electrode.model_copy(update={"position": place})
        for electrode, place in zip(grid(8, 1), places.tolist(), strict=True)
    ]
    sites = {"name": "contact", "electrodes": electrodes}
    factors = [sites, _currents("amplitude_ma", 0.1, 6), _WIDTHS, _RATES]
    return Layout(factors, _hotspot(places, (1, 2.5), rng), rng.lognormal(0, THRESHOLD_LOG_SD, 8))


def pairs(rng: np.random.Generator) -> Layout:
    """Ordered pairs of 16 contacts. The cathode excites, and an anode close to it takes away."""
    electrodes = grid(8, 2)
    places = np.array([electrode.position for electrode in electrodes])
    reach = 1 - 0.4 * np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 2)
    field = _hotspot(places, (1, 2.5), rng)
    gains = field[:, None] * reach * (1 - 0.2 * field) * (1 - np.eye(16))
    own = rng.lognormal(0, THRESHOLD_LOG_SD, 16)
    sites = [{"name": p, "pole": p, "electrodes": electrodes} for p in ("cathode", "anode")]
    factors = [*sites, _currents("amplitude_ma", 0.2, 10), _WIDTHS]
    return Layout(factors, gains, np.maximum(own[:, None], 0.6 * own) * reach)


LAYOUTS = {"96 contacts": array, "directional lead": directional, "pairs of 16": pairs}


def implant(seed: int, layout: str, onset: float) -> Implant:
    rng = np.random.default_rng([seed, 12])
    sites = LAYOUTS[layout](rng)
    usual_ceiling = sites.factors[sites.gains.ndim]["range"]["to"] * rng.uniform(0.3, 0.6)
    return Implant(
        sites,
        onset,
        usual_ceiling,
        half_benefit=usual_ceiling * rng.uniform(0.3, 0.8),
        steepness=rng.uniform(1, 3),
        chronaxies_us=(rng.uniform(100, 250), rng.uniform(100, 250)),
        half_rate_hz=rng.uniform(20, 60),
        rate_power=rng.uniform(0, 0.4),
        noise=rng.uniform(0.03, 0.12),
    )
