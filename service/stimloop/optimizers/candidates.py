"""The stimuli that a goal is asked about: a small space whole, a large one by a working set."""

from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Mask
from stimloop.optimizers.base import Stream
from stimloop.optimizers.goals.base import Goal
from stimloop.space import working_set
from stimloop.space.stimuli import Allowed
from stimloop.tuning import TUNING


def gather(goal: Goal, allowed: Allowed, needed: Sequence[int] = (), spare: int = 0) -> Mask:
    """Set the model's candidates, and say which of them may be chosen.

    They include the stimuli numbered in `needed`, and have room for `spare` more choices. They
    are a function of the seed and the observations, so a session that is rebuilt has the same.
    """
    model, tuning = goal.model, TUNING.working_set
    if not model.sampled:
        return allowed(model.candidates)
    space = goal.problem.space
    model.look_at(space.subset([]))
    tried = model.candidates
    leaders = tried.take(np.array(goal.ranked(tried.complete, tuning.leaders), dtype=np.intp))
    rng = goal.problem.rng(Stream.CANDIDATES, model.memory.seen)
    drawn = working_set.around(space, leaders, tuning.size + 2 * spare, allowed, rng)
    every = tried.joined(space.subset(needed)).joined(drawn)
    first = every.firsts()
    model.look_at(every.take(tried.size + np.flatnonzero(first[tried.size :])))
    free = allowed(model.candidates) & model.candidates.valid
    free[: tried.size] &= first[: tried.size]
    return np.asarray(free)
