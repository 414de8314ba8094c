"""A response that the window cuts through."""

import numpy as np

from stimloop.arrays import Floats
from stimloop.emg.sweep import Sweep
from stimloop.emg.tails import Tail, without_tail

_BEYOND_MS = 8
_EDGE_MS = 1
_LOST = 0.2
_NOISE_SDS = 8  # more than noise's own range


def cut_share(sweep: Sweep, window: Floats, tail: Tail | None) -> float | None:
    """How much of its height the window holds, if a response is under way at an edge and peaks
    beyond it. `window` is what was measured.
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
        # An envelope is smooth, so one that peaks at the edge loses less than it should.
        lost = whole - inside > max(_LOST * whole, noise) or (peak == edge - start and tail is None)
        at_edge = samples[max(first, edge - near) : edge + near + 1]
        if lost and np.abs(at_edge - np.median(samples[wider])).max() > max(0.1 * whole, noise):
            return float(inside / whole)
    return None
