"""The children of the averaged surrogate: each factor's own map."""

import numpy as np

from stimloop.arrays import Floats
from stimloop.optimizers.base import Prediction, Stream
from stimloop.optimizers.model import ResponseModel
from stimloop.space import working_set
from stimloop.space.stimuli import Stimuli

_SAMPLE = 2048
_MOST_LEVELS = 128


def child_map(model: ResponseModel, factor: int) -> Prediction:
    """The response to each level tried alone, or else averaged over the other factors.

    The interval is that of a typical stimulus with the level, so it errs on the wide side.
    """
    count = model.problem.space.scales[factor].count
    if model.sampled:
        model.look_at(_across(model, factor))
    stimuli = model.candidates
    alone = stimuli.alone(factor)
    usable = (alone if alone[model.tried].any() else stimuli.complete) & stimuli.present[factor]
    if model.sampled:
        usable[: model.memory.size] = False  # the search's favourites would tilt the average
    levels, whole = stimuli.levels[factor, usable], model.belief().prediction()
    tally = np.bincount(levels, minlength=count)
    scale, known = stimuli.scales[factor], np.flatnonzero(tally)
    along = scale.positions if scale.numeric else np.arange(count)
    known = known[np.argsort(along[known])]

    def by_level(values: Floats) -> Floats:
        means = np.bincount(levels, values[usable], count)[known] / tally[known]
        return np.asarray(np.interp(along, along[known], means))

    return Prediction(*map(by_level, (whole.mean, whole.sd, whole.lower, whole.upper)))


def _across(model: ResponseModel, factor: int) -> Stimuli:
    """The factor's levels, each with the same few settings of the others, and alone."""
    space = model.problem.space
    own = space.scales[factor].spread(_MOST_LEVELS)
    rng = model.problem.rng(Stream.CANDIDATES, 0, factor)
    others = working_set.anywhere(space, max(4, _SAMPLE // len(own)), rng).levels
    others[:, 0] = working_set.alone(space.like(others[:, :1]), factor).levels[:, 0]
    levels = np.repeat(others, len(own), axis=1)
    levels[factor] = np.tile(own, len(others[0]))
    return space.like(levels)
