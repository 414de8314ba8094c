"""Initial designs, for the whole space or for each child."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from stimloop.arrays import Mask
from stimloop.optimizers.designs import hipe
from stimloop.space import working_set
from stimloop.space.stimuli import Allowed, Stimuli
from stimloop.surrogates.averaged.model import AveragedModel
from stimloop.surrogates.problem import Problem, Start, Stream
from stimloop.surrogates.settings import Design

PAPER_CHILD_TRIALS = 6


def initial_design(problem: Problem, start: Start, allowed: Allowed) -> list[int]:
    """The numbers of its stimuli. HIPE judges them by the bank's prior, whatever the model."""
    model, space, tuning = AveragedModel(problem, start.maps), problem.space, problem.tuning
    stimuli: Stimuli = space
    if not model.listed:
        rng, size = problem.rng(Stream.CANDIDATES), tuning.designs.sample
        drawn = working_set.around(space, model.points, size, allowed, rng, tuning.working_set)
        alone = (working_set.alone(drawn, factor) for factor in range(len(space.factors)))
        stimuli = reduce(Stimuli.joined, alone, drawn)
        stimuli = stimuli.take(stimuli.firsts())
    return [stimuli.number(k) for k in _design(model, stimuli, start, allowed(stimuli))]


def _design(model: AveragedModel, space: Stimuli, start: Start, allowed: Mask) -> list[int]:
    problem = model.problem
    settings, tuning = problem.settings, problem.tuning.designs
    design = settings.start or "random"
    rng = problem.rng(Stream.DESIGN)
    hierarchical = settings.method in ("auto", "bif", "laferriere")
    alone = [space.alone(k) & allowed for k in range(len(space.factors))] if hierarchical else []
    if not any(stimuli.any() for stimuli in alone):
        size = settings.start_trials
        if size is None:
            size = tuning.trials if settings.start else int(hierarchical and not settings.averaged)
        return choose(design, model, space, allowed & space.complete, size, rng)
    size = settings.start_trials
    if size is None:
        ours = int(np.clip(round(math.sqrt(space.complete.sum()) / 4), *tuning.child_trials))
        size = ours if settings.averaged else PAPER_CHILD_TRIALS
    seeded = {child.factor for child in start.children}
    if settings.averaged:
        seeded |= {factor for source in start.maps for factor in source.factors}
    chosen = [
        index
        for factor, stimuli in enumerate(alone)
        if factor not in seeded
        for index in choose(design, model, space, stimuli, size, rng)
    ]
    if not settings.averaged:
        chosen += choose("random", model, space, allowed & space.complete, 1, rng)
    return chosen


def choose(
    design: Design,
    model: AveragedModel,
    stimuli: Stimuli,
    allowed: Mask,
    size: int,
    rng: np.random.Generator,
    pending: Sequence[int] = (),
    criterion: hipe.Criterion = "hipe",
) -> list[int]:
    """Up to `size` distinct allowed stimuli. HIPE accounts for the model's data and `pending`."""
    candidates = np.flatnonzero(allowed)
    size = min(size, len(candidates))
    if not size:
        return []
    if design == "random":
        return [int(index) for index in rng.choice(candidates, size, replace=False)]
    if design == "sobol":
        from stimloop.optimizers.designs.sobol import sobol_design

        return sobol_design(stimuli, allowed, size, rng)
    if len(candidates) > (most := model.problem.tuning.designs.hipe_pool):
        candidates = rng.choice(candidates, most, replace=False)
    pool = np.r_[candidates, np.array(pending, dtype=int)]
    draws = hipe.Draws(*model.members(stimuli, pool))
    free = np.arange(len(candidates))
    fixed = list(range(len(candidates), len(pool)))
    picked = hipe.select(
        draws, size, rng, candidates=free, tests=free, fixed=fixed, criterion=criterion
    )
    return [int(pool[position]) for position in picked]
