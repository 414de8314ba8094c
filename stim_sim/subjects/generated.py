"""The built-in subjects. Each is drawn from a seed; none holds a recorded value."""

from collections.abc import Sequence

import numpy as np

from stim_sim.subjects.base import electrode_space, pair_space
from stim_sim.subjects.means import MeanSubject
from stim_sim.subjects.noise import LogNormal
from stimloop.arrays import Floats
from stimloop.files.reading.layouts import BUILT_IN, grid
from stimloop.space.grid import Space
from stimloop.space.spec import Electrode, Factor, SpaceSpec

_FORELIMB = ("FCU", "EDC", "ECR", "OP", "FPB", "AP")
_HINDLIMB = ("TA", "MG", "VL", "BF", "GM")
_NOISE = LogNormal(0.4, correlation=0.45)


def cortex(seed: int = 0) -> MeanSubject:
    """96 electrodes over a primate's forelimb area."""
    electrodes = BUILT_IN["utah-96"]
    truth = 0.004 * rough_maps(electrodes, len(_FORELIMB), np.random.default_rng([seed, 96]))
    return _subject("synthetic", electrode_space(electrodes), _FORELIMB, truth)


def rat(seed: int = 0) -> MeanSubject:
    """32 electrodes over a rat's hindlimb area."""
    electrodes = BUILT_IN["rat-32"]
    truth = 5 * rough_maps(electrodes, len(_HINDLIMB), np.random.default_rng([seed, 32]))
    return _subject("synthetic-rat", electrode_space(electrodes), _HINDLIMB, truth)


def pairs(seed: int = 0) -> MeanSubject:
    """Ordered pairs of 16 electrodes. The first train primes the second, unless it is too near."""
    rng = np.random.default_rng([seed, 2])
    electrodes, muscles = grid(4, 4), _FORELIMB[:3]
    alone = 0.002 * rough_maps(electrodes, len(muscles), rng)
    first, second = alone[:, None], alone[None]
    positions = _positions(electrodes)
    distance = np.linalg.norm(positions[:, None] - positions[None], axis=-1)[..., None]
    priming = 0.8 * np.sqrt(first / alone.max(axis=0)) - 0.9 * np.exp(-(distance**2))
    own = np.exp(0.12 * rng.standard_normal((*distance.shape[:2], len(muscles))))
    space = pair_space(electrodes, delay_ms=40)
    truth = np.zeros((*space.shape, len(muscles)))
    truth[:-1, :-1] = (0.6 * first + second * np.exp(priming)) * own
    truth[:-1, -1], truth[-1, :-1] = alone, alone
    return _subject("synthetic-pairs", space, muscles, truth.reshape(space.size, -1))


def pulses(seed: int = 0) -> MeanSubject:
    """32 channels x 4 amplitudes x 4 frequencies x 4 pulse widths.

    Recruitment is a sigmoid of the current over a strength-duration threshold. Each site prefers
    a frequency, and a high current or much charge per second recruits inhibition, so the strongest
    train is not the best.
    """
    rng = np.random.default_rng([seed, 2048])
    electrodes, muscles = BUILT_IN["rat-32"], _HINDLIMB[:4]
    values: dict[str, list[int | float | str]] = {
        "amplitude_ua": [20, 40, 70, 100],
        "frequency_hz": [50, 100, 200, 400],
        "pulse_width_us": [100, 200, 300, 400],
    }
    factors = [Factor(name=name, values=levels) for name, levels in values.items()]
    channel = Factor(name="channel", electrodes=electrodes)
    space = Space(SpaceSpec(factors=[channel, *factors], fixed={"train_ms": 40}))
    site = space.levels[0]
    amplitude_ua, frequency_hz, width_us = (
        np.array(levels)[space.levels[k], None] for k, levels in enumerate(values.values(), 1)
    )

    def per_site(typical: float, spread: float) -> Floats:
        shared = rng.standard_normal((len(electrodes), 1))
        own = rng.standard_normal((len(electrodes), len(muscles)))
        return np.asarray(typical * np.exp(spread * (0.9 * shared + 0.45 * own))[site])

    strength = rough_maps(electrodes, len(muscles), rng)[site]
    rheobase_ua = per_site(28, 0.25) * (strength / strength.max(axis=0)) ** -0.15
    threshold_ua = rheobase_ua * (1 + per_site(150, 0.25) / width_us)
    recruited = 1 / (1 + (threshold_ua / amplitude_ua) ** per_site(4, 0.2))
    tuning = np.exp(-0.5 * np.log(frequency_hz / per_site(200, 0.35)) ** 2)
    charge_uc_per_s = amplitude_ua * width_us * frequency_hz / 1e6
    inhibition = 1 + (charge_uc_per_s / per_site(9, 0.3)) ** 2
    inhibition += (amplitude_ua / per_site(110, 0.3)) ** 3
    truth = 0.5 + 5 * strength * recruited * tuning / inhibition
    return _subject("synthetic-pulses", space, muscles, truth)


def _subject(name: str, space: Space, muscles: tuple[str, ...], truth: Floats) -> MeanSubject:
    return MeanSubject(name, "synthetic", space, muscles, truth, _NOISE)


def _positions(electrodes: Sequence[Electrode]) -> Floats:
    return np.array([electrode.position for electrode in electrodes])


def rough_maps(electrodes: Sequence[Electrode], muscles: int, rng: np.random.Generator) -> Floats:
    """(electrodes, muscles) means over a background near 1.

    The muscles draw on the same few hotspots in different proportions. Each electrode has its own
    gain, as depth and impedance give a real one, and that makes the maps rough.
    """
    positions = _positions(electrodes)
    hotspots = 3 if len(electrodes) > 50 else 2
    centres = rng.uniform(positions.min(axis=0), positions.max(axis=0), (hotspots, 2))
    widths = rng.uniform(1.0, 1.5, hotspots)
    distances = np.linalg.norm(positions[:, None] - centres, axis=-1)
    heights = 0.5 ** np.arange(hotspots)[:, None] * rng.lognormal(0, 0.7, (hotspots, muscles))
    smooth = np.exp(-0.5 * (distances / widths) ** 2) @ heights
    contrast = np.exp(rng.uniform(np.log(4), np.log(25), muscles))
    gain = rng.lognormal(0, 0.55, (len(electrodes), 1)) * rng.lognormal(0, 0.3, smooth.shape)
    background = np.sqrt(gain) * rng.lognormal(0, 0.1, smooth.shape)
    return np.asarray(background + contrast * gain * smooth / smooth.max(axis=0))
