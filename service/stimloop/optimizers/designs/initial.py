"""Initial designs, for the whole space or for each child."""

import math
from collections.abc import Sequence

import numpy as np

from stimloop.arrays import Mask
from stimloop.optimizers.base import Problem, Start, Stream
from stimloop.optimizers.designs import hipe
from stimloop.optimizers.model import ResponseModel
from stimloop.optimizers.settings import Design
from stimloop.space import working_set
from stimloop.space.stimuli import Allowed

DEFAULT_TRIALS = 8
PAPER_CHILD_TRIALS = 6
CHILD_TRIALS = (5, 8)
"""The fewest and the most. The larger the space, the more a known child saves."""
HIPE_POOL = 160
DESIGN_SAMPLE = 1024


def initial_design(
    problem: Problem, start: Start, allowed: Allowed, listed_up_to: int
) -> list[int]:
    """The numbers of its stimuli."""
    model, space = ResponseModel(problem, start.maps, listed_up_to), problem.space
    if model.sampled:
        rng = problem.rng(Stream.CANDIDATES)
        sample = drawn = working_set.around(space, space.subset([]), DESIGN_SAMPLE, allowed, rng)
        for factor in range(len(space.factors)):
            sample = sample.joined(working_set.alone(drawn, factor))
        model.look_at(sample.take(sample.firsts()))
    candidates = model.candidates
    return [candidates.number(k) for k in _design(model, start, allowed(candidates))]


def _design(model: ResponseModel, start: Start, allowed: Mask) -> list[int]:
    problem = model.problem
    space, settings = model.candidates, problem.settings
    design = settings.start or "random"
    rng = problem.rng(Stream.DESIGN)
    hierarchical = settings.method in ("auto", "bif", "laferriere")
    alone = [space.alone(k) & allowed for k in range(len(space.factors))] if hierarchical else []
    if not any(stimuli.any() for stimuli in alone):
        size = settings.start_trials
        if size is None:
            size = DEFAULT_TRIALS if settings.start else int(hierarchical and not settings.averaged)
        return choose(design, model, allowed & space.complete, size, rng)
    size = settings.start_trials
    if size is None:
        ours = int(np.clip(round(math.sqrt(space.complete.sum()) / 4), *CHILD_TRIALS))
        size = ours if settings.averaged else PAPER_CHILD_TRIALS
    seeded = {child.factor for child in start.children}
    if settings.averaged:
        seeded |= {factor for source in start.maps for factor in source.factors}
    chosen = [
        index
        for factor, stimuli in enumerate(alone)
        if factor not in seeded
        for index in choose(design, model, stimuli, size, rng)
    ]
    if not settings.averaged:
        chosen += choose("random", model, allowed & space.complete, 1, rng)
    return chosen


def choose(
    design: Design,
    model: ResponseModel,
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

        return sobol_design(model.candidates, allowed, size, rng)
    if len(candidates) > HIPE_POOL:
        candidates = rng.choice(candidates, HIPE_POOL, replace=False)
    pool = np.r_[candidates, np.array(pending, dtype=int)]
    posterior = model.belief(whole=True).posterior
    scales = posterior.scales
    draws = hipe.Draws(
        posterior.means[:, pool],
        scales[:, None, None] * model.gp.covariances(pool),
        scales * model.gp.noise,
        posterior.weights,
    )
    free = np.arange(len(candidates))
    fixed = list(range(len(candidates), len(pool)))
    picked = hipe.select(
        draws, size, rng, candidates=free, tests=free, fixed=fixed, criterion=criterion
    )
    return [int(pool[position]) for position in picked]
