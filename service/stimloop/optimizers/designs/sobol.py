"""A space-filling initial design on the allowed stimuli."""

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.space.stimuli import Stimuli


def sobol_design(space: Stimuli, allowed: Mask, size: int, rng: np.random.Generator) -> list[int]:
    """For each point of a scrambled Sobol sequence, the nearest allowed stimulus not yet taken.

    All the allowed stimuli, if there are fewer than `size`.
    """
    from scipy.stats import qmc

    indices = rng.permutation(np.flatnonzero(allowed))  # so that ties fall at random
    size = min(size, len(indices))
    if size == 0:
        return []
    points = np.hstack([_unit_points(space, k, indices) for k in range(len(space.factors))])
    sequence = qmc.Sobol(points.shape[1], rng=rng).random_base2((size - 1).bit_length())
    taken: list[int] = []
    for target in sequence[:size]:
        distances = ((points - target) ** 2).sum(axis=1)
        distances[taken] = np.inf
        taken.append(int(np.argmin(distances)))
    return [int(index) for index in indices[taken]]


def _unit_points(space: Stimuli, factor: int, indices: Ints) -> Floats:
    """One factor of the stimuli in the unit cube, each level in the middle of an equal cell."""
    levels = space.levels[factor, indices]
    coordinates = space.coordinates[factor]
    if not space.factors[factor].electrodes:
        if coordinates.shape[1] > 1:  # named values have no order, so any will do
            coordinates = np.arange(len(coordinates), dtype=float)[:, None]
        ranks = np.append(coordinates[:, 0], -1)[levels]
        values = np.unique(ranks, return_inverse=True)[1][:, None].astype(float)
    else:
        # Null lies one step outside the array.
        values = np.vstack([coordinates, coordinates.min(axis=0) - 1])[levels]
    return np.asarray((values - values.min(axis=0) + 0.5) / (np.ptp(values, axis=0) + 1))
