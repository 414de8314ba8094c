"""Recorded EMG sweeps, and made-up faults to put in them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from stimloop.arrays import Floats

MEP_RECIPE = {"sampling_rate_hz": 3000, "stimulus_at_ms": 50}
MEP_MS = np.arange(451) / 3 - 50
H_REFLEX_RECIPE = {
    "sampling_rate_hz": 3200,
    "stimulus_at_ms": 0,
    "windows_ms": {"M": (6, 23), "H": (32, 45)},
}

_Uniform = Callable[[float, float], float]
TAILS: dict[str, Callable[[Floats, _Uniform], Floats]] = {
    "exponential": lambda ms, u: np.exp(-ms / u(4, 40)),
    "biphasic": lambda ms, u: np.exp(-ms / u(1.5, 5)) - u(0.1, 0.4) * np.exp(-ms / u(12, 40)),
    "ringing": lambda ms, u: np.exp(-ms / u(5, 20)) * np.cos(ms * u(0.2, 1.9) + u(0, 6)),
    "ringing on a decay": lambda ms, u: (
        np.exp(-ms / u(5, 15)) * np.cos(ms * u(0.3, 1.9)) + 0.5 * np.exp(-ms / u(10, 30))
    ),
    "saturated at first": lambda ms, u: np.minimum(1, np.exp((u(2, 9) - ms) / u(4, 20))),
    "power law": lambda ms, u: (1 + ms / u(0.5, 3)) ** -u(0.7, 2),
    "straight": lambda ms, u: np.maximum(0, 1 - ms / u(20, 80)),
}


def mep_sweeps(folder: Path) -> dict[str, Floats]:
    """By person, (sweeps, `MEP_MS`) in uV, from MEPFeatX."""
    with np.load(folder / "mepfeatx.npz") as arrays:
        names = [name for name in arrays if name.endswith("_raw")]
        return {name.removesuffix("_raw"): arrays[name][:, : len(MEP_MS)] for name in names}


def h_reflex_sweeps(folder: Path) -> Floats:
    """(sweeps, samples) in mV, by rising current, from Hill and McKinnon."""
    return np.asarray(np.loadtxt(folder / "hreflex_waveforms.csv", delimiter=",")[1:, 1:].T)


def made_up_mep(size: float, rng: np.random.Generator, onset_ms: float = 22) -> Floats:
    """One cycle of 14 ms and that size from peak to peak, in 2 uV of noise."""
    phase = ((MEP_MS - onset_ms) / 14).clip(0, 1)
    return np.asarray(size / 2 * np.sin(2 * np.pi * phase) + rng.normal(0, 2, len(MEP_MS)))


def made_up_tail(shape: str, rng: np.random.Generator) -> Floats:
    """Of either sign, and 1 from peak to peak between 10 and 55 ms."""
    tail = TAILS[shape](MEP_MS.clip(min=0), rng.uniform) * (MEP_MS >= 0)
    return np.asarray(rng.choice([-1, 1]) * tail / np.ptp(tail[(MEP_MS >= 10) & (MEP_MS <= 55)]))
