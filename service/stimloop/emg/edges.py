"""A response that the window cuts through."""

import numpy as np

from stimloop.arrays import Floats
from stimloop.emg.sizes import measured
from stimloop.emg.sweep import Sweep
from stimloop.emg.tails import Tail, without_tail

_BEYOND_MS = 8
_EDGE_MS = 1
_LOST = 0.2
_LOST_OF_ENVELOPE = 0.07  # it is smooth, and so loses less
_UNDER_WAY = 0.05
_NOISE_SDS = 8  # more than noise's own range


def cut_share(sweep: Sweep, window: Floats, tail: Tail | None) -> float | None:
    """How much of a response's height the window holds, if it peaks beyond an edge.

    It must be under way at that edge, or it is another wave. `window` is what was measured.
    """
    recipe, start, end = sweep.recipe, sweep.start, sweep.end
    samples = without_tail(sweep, tail)
    first = sweep.lead_in(start)
    last = min(end + 1 + recipe.count(_BEYOND_MS), len(samples))
    noise, near = _NOISE_SDS * sweep.noise_sd, recipe.count(_EDGE_MS)
    inside = np.ptp(samples[sweep.window])
    peak = int(window.argmax()) if recipe.measure == "peak" else None
    for edge, wider in ((start, slice(first, end + 1)), (end, slice(start, last))):
        whole = np.ptp(samples[wider])
        lost = whole - inside > max(_LOST * whole, noise)
        if peak == edge - start and not lost:
            envelope = measured(recipe, samples, wider).max()
            lost = envelope - window.max() > _LOST_OF_ENVELOPE * envelope
        at_edge = samples[max(first, edge - near) : edge + near + 1]
        if lost and np.abs(at_edge - np.median(samples[wider])).max() > max(
            _UNDER_WAY * whole, noise
        ):
            return float(inside / whole)
    return None
