"""Timing searches side by side, and the synthetic subjects that they are timed on."""

import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from stim_sim.bench.search import Search
from stim_sim.subjects.base import Subject
from stim_sim.subjects.generated import rough_maps
from stim_sim.subjects.means import MeanSubject
from stim_sim.subjects.noise import LogNormal
from stimloop.arrays import Floats
from stimloop.files.reading.layouts import BUILT_IN, grid
from stimloop.space.grid import Space
from stimloop.space.spec import Factor, SpaceSpec

K = TypeVar("K")

TURN = 16


def step_times_ms(label: str, searches: Mapping[K, Search], steps: int) -> dict[K, Floats]:
    """On one thread. The searches take turns, so that the machine's load falls on all alike."""
    times = {key: np.zeros(steps) for key in searches}
    with threadpool_limits(1):
        for start in track(range(0, steps, TURN), label, console=Console(stderr=True)):
            for key, search in searches.items():
                for step in range(start, min(start + TURN, steps)):
                    search.step()
                    times[key][step] = search.step_ms
    return times


def arrays(*sizes: int, muscles: int = 1) -> Subject:
    """One electrode factor per size. A stimulus's response is the sum of its electrodes'."""
    rng = np.random.default_rng([muscles, *sizes])
    factors, truth = [], np.zeros((1, muscles))
    for number, size in enumerate(sizes):
        rows = max(n for n in range(1, math.isqrt(size) + 1) if size % n == 0)
        electrodes = BUILT_IN["utah-96"] if size == 96 else grid(rows, size // rows)
        factors.append(Factor(name=f"site_{number}", electrodes=electrodes))
        truth = (truth[:, None] + rough_maps(electrodes, muscles, rng)).reshape(-1, muscles)
    names = tuple(f"muscle_{k}" for k in range(muscles))
    space = Space(SpaceSpec(factors=factors))
    return MeanSubject("synthetic", "synthetic", space, names, truth, LogNormal())
