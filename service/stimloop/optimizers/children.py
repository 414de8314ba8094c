"""A session's children: each factor's own map."""

import numpy as np

from stimloop.arrays import Floats
from stimloop.optimizers.engine import Engine
from stimloop.optimizers.published.model import Hierarchy, PublishedModel
from stimloop.space import working_set
from stimloop.space.grid import Space
from stimloop.space.spec import SpaceSpec
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.interface import Prediction
from stimloop.surrogates.problem import Problem, Source, Stream

_SAMPLE = 2048
_MOST_LEVELS = 128


def children(engine: Engine) -> list[Prediction]:
    """One map per factor over its levels (null left out); empty for a single factor."""
    factors = len(engine.problem.space.factors)
    return [_child(engine, k).times(engine.goal.sign) for k in range(factors) if factors > 1]


def export_child(engine: Engine, factor: int, label: str, name: str) -> Source:
    """This session's child as a source for the factor called `name` in another."""
    update = {"name": name, "optional": False, "pole": None}
    renamed = engine.problem.space.factors[factor].model_copy(update=update)
    space = Space(SpaceSpec.model_construct(factors=[renamed], fixed={}))
    if hierarchy := _hierarchy(engine):
        levels, values = hierarchy.child_data(factor)
    else:
        values = _child(engine, factor).mean if engine.judge.believed else np.zeros(0)
        levels = np.arange(len(values))
    return Source(label, space, levels, engine.problem.sign * values, child=True)


def _hierarchy(engine: Engine) -> Hierarchy | None:
    method = engine.model.method if isinstance(engine.model, PublishedModel) else None
    return method if isinstance(method, Hierarchy) else None


def _child(engine: Engine, factor: int) -> Prediction:
    """The response to each level tried alone, or else averaged over the other factors.

    The interval is that of a typical stimulus with the level, so it errs on the wide side.
    """
    if hierarchy := _hierarchy(engine):
        return hierarchy.child(factor)
    problem, model = engine.problem, engine.model
    stimuli = problem.space if model.listed else _across(problem, factor)
    usable = stimuli.alone(factor) if model.points.alone(factor).any() else stimuli.complete
    stimuli, scale = stimuli.take(usable & stimuli.present[factor]), stimuli.scales[factor]
    tally = np.bincount(stimuli.levels[factor], minlength=scale.count)
    along, known = scale.positions if scale.numeric else np.arange(scale.count), tally.nonzero()[0]
    known = known[np.argsort(along[known])]

    def by_level(values: Floats) -> Floats:
        means = np.bincount(stimuli.levels[factor], values, scale.count)[known] / tally[known]
        return np.asarray(np.interp(along, along[known], means))

    return Prediction(*map(by_level, engine.outlook(stimuli).predict()))


def _across(problem: Problem, factor: int) -> Stimuli:
    """The factor's levels, each with the same few settings of the others, and alone."""
    space = problem.space
    own = space.scales[factor].spread(_MOST_LEVELS)
    rng = problem.rng(Stream.CANDIDATES, 0, factor)
    others = working_set.anywhere(space, max(4, _SAMPLE // len(own)), rng).levels
    others[:, 0] = working_set.alone(space.like(others[:, :1]), factor).levels[:, 0]
    levels = np.repeat(others, len(own), axis=1)
    levels[factor] = np.tile(own, len(others[0]))
    return space.like(levels)
