"""Synthetic subjects that are formulas, so that their space need not be listed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from stim_sim.subjects.functions import ackley, hartmann6, michalewicz
from stim_sim.subjects.generated import rough_maps
from stim_sim.subjects.noise import Additive, LogNormal, Noise
from stim_sim.subjects.problems import MP_BO_NOISE
from stimloop.arrays import Floats
from stimloop.files.reading.layouts import BUILT_IN, grid
from stimloop.space.grid import Space
from stimloop.space.spec import SpaceSpec
from stimloop.space.stimuli import Stimuli

TRAIN_RANGES = {
    "amplitude_ua": {"from": 2, "to": 100, "resolution": 2},
    "frequency_hz": {"from": 10, "to": 500, "resolution": 10, "scale": "log"},
    "pulse_width_us": {"from": 10, "to": 400, "resolution": 10},
}


@dataclass(frozen=True)
class Landscape:
    space: Space
    mean: Callable[[Stimuli], Floats]
    """From about 0 at the worst stimulus to 1 at the best. No optimizer may see it."""
    noise: Noise

    def score(self, number: int) -> float:
        return float(self.mean(self.space.subset([number]))[0])

    def respond(self, number: int, rng: np.random.Generator) -> float:
        return float(self.noise.draw(np.array([self.score(number)]), np.ones(1), rng)[0])


def _space(*factors: Mapping[str, object]) -> Space:
    return Space(SpaceSpec.model_validate({"factors": factors}))


def trains(seed: int, values: int | None = None) -> Landscape:
    """96 electrodes x 50 amplitudes x 50 rates x 40 widths, or `values` of each of those ranges.

    Recruitment is a sigmoid of the current over a strength-duration threshold. Each site prefers a
    rate, and much charge per second inhibits. A grid is scored against the ranges' best.
    """
    rng, electrodes = np.random.default_rng([seed, 9_600_000]), BUILT_IN["utah-96"]
    channel = {"name": "channel", "electrodes": electrodes}
    space = _space(channel, *({"name": name, "range": r} for name, r in TRAIN_RANGES.items()))
    strength = rough_maps(electrodes, 1, rng)[:, 0]
    strength /= strength.max()
    rheobase_ua, chronaxie_us, best_hz, tolerated_uc_per_s = (
        typical * rng.lognormal(0, 0.3) * rng.lognormal(0, 0.15, len(electrodes))
        for typical in (22, 120, 150, 5)
    )

    def response(site: int | np.ndarray, ua: Floats, hz: Floats, us: Floats) -> Floats:
        threshold_ua = rheobase_ua[site] * (1 + chronaxie_us[site] / us)
        tuning = np.exp(-0.5 * (np.log(hz / best_hz[site]) / 0.9) ** 2)
        inhibition = 1 + (ua * us * hz / 1e6 / tolerated_uc_per_s[site]) ** 2 + (ua / 110) ** 3
        driven = tuning / (1 + (threshold_ua / ua) ** 4) / inhibition
        return np.asarray(0.02 + strength[site] * driven)

    settings = np.ix_(*(scale.numbers[:-1] for scale in space.scales[1:]))
    peak = max(response(site, *settings).max() for site in np.argsort(strength)[-12:].tolist())
    if values:
        lists = [
            {"name": s.factor.name, "values": [s.values[k] for k in s.spread(values)]}
            for s in space.scales[1:]
        ]
        space = _space(channel, *lists)
    return Landscape(
        space, lambda at: response(at.levels[0], *map(at.values, TRAIN_RANGES)) / peak, LogNormal()
    )


def bipolar(seed: int, poles: bool = True) -> Landscape:
    """Ordered pairs of 32 contacts over a bundle of fibres, which fire where the potential bends.

    Without `poles`, the same subject is described as two unrelated electrode factors.
    """
    rng, electrodes = np.random.default_rng([seed, 32, 2]), grid(8, 4)
    space = _space(
        *(
            {"name": pole, "electrodes": electrodes, "pole": pole if poles else None}
            for pole in ("cathode", "anode")
        )
    )
    places = np.array([electrode.position for electrode in electrodes])
    bundle = rng.uniform(places.min(axis=0), places.max(axis=0))
    nodes = bundle + np.outer([-1, 0, 1], [0.7, 0])
    potential = 1 / np.hypot(np.linalg.norm(places[:, None] - nodes, axis=2), 1.5)
    bend = potential @ [-1, 2, -1]
    drive = np.maximum(bend[:, None] - bend, 0) ** 1.5
    truth = 0.02 + 0.98 * drive / drive.max()
    return Landscape(space, lambda at: truth[tuple(at.levels)], LogNormal())


def _function(
    function: Callable[[Floats], Floats],
    ends: tuple[float, float],
    least: float,
    most: float,
    n: int,
) -> Landscape:
    """Upside down and from 0 to 1, as MP-BO has it, on a thousand steps a side."""
    names = [f"x{k + 1}" for k in range(n)]
    span = {"from": ends[0], "to": ends[1], "resolution": (ends[1] - ends[0]) / 1000}

    def mean(at: Stimuli) -> Floats:
        return (most - function(np.column_stack([at.values(x) for x in names]))) / (most - least)

    space = _space(*({"name": name, "range": span} for name in names))
    return Landscape(space, mean, Additive(MP_BO_NOISE))


FUNCTIONS: dict[str, Callable[[], Landscape]] = {
    # Off centre, so that a search which starts in the middle is not handed the optimum.
    "ackley-2": partial(_function, ackley, (-24, 40), 0, 22.35, 2),
    "michalewicz-2": partial(_function, michalewicz, (0, 3.14), -1.8013, 0, 2),
    "michalewicz-4": partial(_function, michalewicz, (0, 3.14), -3.6989, 0, 4),
    "hartmann-6": partial(_function, hartmann6, (0, 1), -3.3224, 0, 6),
}


def bowl(dimensions: int) -> Landscape:
    return _function(lambda x: np.square(x).mean(axis=-1), (-0.5, 1), 0, 1, dimensions)
