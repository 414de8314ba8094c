"""The children of the averaged surrogate: each factor's own map."""

import numpy as np

from stimloop.optimizers.base import Prediction
from stimloop.optimizers.model import ResponseModel


def child_map(model: ResponseModel, factor: int) -> Prediction:
    """The response to each level tried alone, or else averaged over the other factors.

    The interval is that of a typical stimulus with the level, so it errs on the wide side.
    """
    space = model.candidates
    alone = space.alone(factor)
    tried_alone = alone[model.tried].any()
    stimuli = np.flatnonzero(alone if tried_alone else space.complete)
    levels = space.levels[factor, stimuli]
    whole = model.belief().prediction()
    return Prediction(
        *(
            np.bincount(levels, values[stimuli]) / np.bincount(levels)
            for values in (whole.mean, whole.sd, whole.lower, whole.upper)
        )
    )
