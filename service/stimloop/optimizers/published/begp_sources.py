"""Past sessions as a bounded training set for BEGP."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.surrogates.problem import Source

MAX_POINTS = 1024
MAX_DISTINCT_STIMULI = 256


def training_points(
    sources: Sequence[Source], rng: np.random.Generator
) -> tuple[Ints, Ints, Floats, Floats]:
    """Stimuli, tasks, standardised mean responses and counts. The sources take turns."""
    rows: list[tuple[int, int, float, float]] = []
    stimuli: set[int] = set()
    for turn in zip_longest(*(_ranked(source, rng) for source in sources)):
        for task, point in enumerate(turn):
            if point and (point[0] in stimuli or len(stimuli) < MAX_DISTINCT_STIMULI):
                stimuli.add(point[0])
                rows.append((point[0], task, point[1], point[2]))
        if len(rows) >= MAX_POINTS:
            break
    indices, tasks, values, counts = np.array(rows[:MAX_POINTS]).reshape(-1, 4).T
    return indices.astype(np.intp), tasks.astype(np.intp), values, counts


def _ranked(source: Source, rng: np.random.Generator) -> list[tuple[int, float, float]]:
    """A source's merged points in the order to keep them: one of its best for every three at
    random. A source with no contrast has none."""
    stimuli, where, counts = np.unique(source.indices, return_inverse=True, return_counts=True)
    largest = np.abs(source.values).max(initial=0)
    means = np.bincount(where, source.values / (largest or 1)) / counts
    if len(means) < 2 or np.ptp(means) < 1e-12:
        return []
    # Rounded, because training would magnify the last digits, which depend on the unit.
    values = ((means - means.mean()) / means.std()).round(6)
    by_value = np.argsort(np.argsort(-values, kind="stable"))
    order = np.argsort(np.minimum(3 * by_value, rng.permutation(len(values)) + 0.5))
    return list(zip(stimuli[order].tolist(), values[order], counts[order], strict=True))
