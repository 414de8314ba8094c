"""Traces that the amplifier did not pass whole: flat ones, and those with a peak cut off."""

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.emg.sweep import Sweep

_PLATEAU_SAMPLES = 3
_BY_CHANCE = 1e-4
_NOISE_SDS = 5
_PLATEAU_MS = 1
_RIPPLES = (0.002, 0.005, 0.015)  # of the window's range
_SHOULDER = 20


def is_flat(sweep: Sweep) -> bool:
    """Throughout; or in the window alone, though the baseline had noise."""
    scored = _scored(sweep)
    if np.ptp(sweep.raw) == 0:
        return True
    if len(scored) < _PLATEAU_SAMPLES or np.ptp(scored) or not sweep.rest:
        return False
    rest = sweep.raw[sweep.rest]
    return bool(np.mean(rest[1:] != rest[:-1]) > 0.5)


def is_clipped(sweep: Sweep, clip_at: float | None) -> bool:
    """Only the scored samples count, since a stimulus artefact often saturates the amplifier."""
    scored = _scored(sweep)
    if clip_at:
        return bool(np.any(np.abs(scored) >= clip_at))
    if len(scored) < _PLATEAU_SAMPLES or np.ptp(sweep.raw) == 0:
        return False
    resting = {np.median(sweep.raw), np.median(sweep.raw[sweep.rest or slice(None)])}
    return any(
        _holds_exactly(scored, extreme, sweep) or _holds_under_noise(scored, extreme, sweep)
        for extreme in {scored.min(), scored.max()} - resting
    )


def _scored(sweep: Sweep) -> Floats:
    return np.asarray(sweep.raw[sweep.window][sweep.kept[sweep.window]])


def _holds_exactly(scored: Floats, extreme: float, sweep: Sweep) -> bool:
    """Whether an extreme is held for too long to be chance.

    Digitising makes ties too. Where the trace moves by `fall` between samples, n of them are equal
    with a chance of about (quantum / fall) ** (n - 1).
    """
    if not (runs := _runs(scored == extreme, _PLATEAU_SAMPLES)):
        return False
    trace = sweep.raw
    # Most windows hold only noise, and each is another chance of a tie.
    in_noise = abs(extreme - sweep.level) < _NOISE_SDS * sweep.noise_sd
    unlikely = _BY_CHANCE**2 if in_noise else _BY_CHANCE
    quantum = np.diff(np.unique(trace)).min()
    changes = np.flatnonzero(np.diff(trace))
    # A slower channel's samples are repeated to fill a faster stream.
    repeats = np.median(np.diff(changes)) if len(changes) > 10 else 1
    for start, end in runs:
        fall = np.ptp(scored[max(0, start - 1) : end + 1]) or np.ptp(trace)
        count = (end - start) / repeats
        if count >= _PLATEAU_SAMPLES and (quantum / fall) ** (count - 1) < unlikely:
            return True
    return False


def _holds_under_noise(scored: Floats, extreme: float, sweep: Sweep) -> bool:
    """A stage after the one that saturated adds noise. Then the sign is a plateau's shoulders.

    Half its width beyond the plateau, a round peak has fallen by 4 times the ripple.
    """
    depth = np.abs(scored - extreme)
    for ripple in np.multiply(_RIPPLES, depth.max()):
        if abs(extreme - sweep.level) < _SHOULDER * max(ripple, sweep.noise_sd):
            break
        for start, end in _runs(depth <= ripple, max(5, sweep.recipe.count(_PLATEAU_MS))):
            half = (end - start + 1) // 2
            sides = depth[max(0, start - half) : start], depth[end : end + half]
            if all(side.max(initial=0) > _SHOULDER * ripple for side in sides):
                return True
    return False


def _runs(where: Mask, least: int) -> list[list[int]]:
    """The start and end of each."""
    runs = np.flatnonzero(np.diff(where, prepend=False, append=False)).reshape(-1, 2)
    return list(runs[runs[:, 1] - runs[:, 0] >= least].tolist())
