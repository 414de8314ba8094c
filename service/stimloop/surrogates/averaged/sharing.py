"""Learning from the other muscles of the same trials.

The target is split into the part that it has in common with them, which many muscles measure with
less noise than one, and the rest. Each part then gets its own hyperparameters.
"""

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.tuning import TUNING


def split(z: Floats, helpers: Mask) -> Floats:
    """(2, responses): the common part and the rest of response 0, as sums of the responses.

    `z` is (responses, points), centred. A helper that does not follow the target drops out.
    """
    points = z.shape[1]
    sd = np.sqrt(np.vecdot(z, z) / points + 1e-3)
    agreement = (
        z @ z[0] / (sd * sd[0])
        + TUNING.responses.muscle_correlation_points * TUNING.responses.muscle_correlation
    )
    correlation = (
        np.maximum(agreement / (points + TUNING.responses.muscle_correlation_points), 0) * helpers
    )
    weights = correlation * correlation
    total = weights.sum() + 1e-12
    common = weights / sd * (sd[0] * (weights @ correlation) / total**2)
    mix = np.array([common, -common])
    mix[1, 0] += 1
    return mix
