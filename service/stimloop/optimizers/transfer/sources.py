"""Laying past sessions and prior maps on a new session's space."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stimloop.arrays import Floats
from stimloop.errors import InvalidInput
from stimloop.optimizers.judgement.judge import Judge
from stimloop.optimizers.judgement.trials import Trial
from stimloop.optimizers.transfer.matching import match_levels
from stimloop.space.grid import Place, Space
from stimloop.space.spec import SpaceSpec
from stimloop.surrogates.averaged.model import AveragedModel
from stimloop.surrogates.averaged.source_maps import frozen_shape, frozen_stimuli, standardised
from stimloop.surrogates.problem import Problem, Source, SourceMap
from stimloop.surrogates.settings import OptimizerSettings
from stimloop.tuning import Tuning

MAX_SOURCES = 128
MAX_FROZEN_VALUES = 1_000_000
MOST_JUDGED = 1000
LISTED_UP_TO = 512  # past this, predicting once is cheaper through a sample


def shared_factors(space: Space, source: Source) -> list[int]:
    theirs = {factor.name: factor for factor in source.space.factors}
    shared = [
        k for k, f in enumerate(space.factors) if f.name in theirs and f.in_unit_of(theirs[f.name])
    ]
    if not shared:
        raise InvalidInput(
            f"source {source.label!r} shares no factor with this session: it has "
            f"{sorted(theirs)}, and factors are matched by name and unit"
        )
    return shared


def subspace(space: Space, factors: Sequence[int]) -> Space:
    """The complete stimuli of some of the factors."""
    kept = [space.factors[k].model_copy(update={"optional": False}) for k in factors]
    return Space(SpaceSpec.model_construct(factors=kept, fixed={}))


def align(space: Space, source: Source) -> Source:
    """The source's trials on the factors that it shares with `space`, as a subspace of it."""
    shared = subspace(space, shared_factors(space, source))
    names = [factor.name for factor in source.space.factors]
    tried, levels = source.space.levels_of(source.indices.tolist()), []
    for factor in shared.factors:
        theirs = names.index(factor.name)
        matches = match_levels(factor, source.space.factors[theirs], source.label)
        levels.append(matches[tried[theirs]])
    usable = (np.array(levels) >= 0).all(axis=0)
    if not usable.any():
        raise InvalidInput(
            f"source {source.label!r} has no usable trial on this session's electrodes and values"
        )
    indices = shared.like(np.array(levels)[:, usable]).numbers
    return replace(source, space=shared, indices=indices, values=source.values[usable])


def held_down(source: Source, tuning: Tuning) -> Source:
    """A prior map without the full size of its artefacts. It only hints, so their places stay."""
    judge = Judge(Problem(source.space, tuning=tuning))
    # From the smallest up, since a map has no order and its outliers cannot be tried again.
    for k in np.argsort(np.abs(source.values), kind="stable")[-MOST_JUDGED:].tolist():
        judge.add(Trial(k + 1, Place(int(source.indices[k])), [float(source.values[k])]))
    most = tuning.judging.held_to * np.abs(judge.seen).max()
    return replace(source, values=source.values.clip(-most, most))


def most_sources(space: Space) -> int:
    return min(MAX_SOURCES, MAX_FROZEN_VALUES * 4 // math.prod(frozen_shape(space)))


def require_room(space: Space, sources: Sequence[Source]) -> None:
    if sources and len(sources) > (most := most_sources(space)):
        raise InvalidInput(
            f"{len(sources)} sources (one per muscle of each session) are too many: "
            f"a space of {space.size:,} stimuli takes at most {most}"
        )


def smooth(problem: Problem, aligned: Source, tags: Mapping[str, str]) -> SourceMap:
    """The source's map of responses, standardised. `tags` are the new session's."""
    shape, subject, muscle = frozen_shape(aligned.space), tags.get("subject"), tags.get("muscle")
    return SourceMap(
        label=aligned.label,
        factors=shared_factors(problem.space, aligned),
        values=standardised(_responses(aligned, shape, problem.tuning)).round(3).tolist(),
        same_muscle=muscle is not None and aligned.tags.get("muscle") == muscle,
        other_subject=aligned.tags.get("subject", subject) != subject,
        shape=shape,
    )


def _responses(source: Source, shape: list[int], tuning: Tuning) -> Floats:
    """At each frozen stimulus: the model's mean, drawn towards its own trials if it has any.

    Of more stimuli than the model keeps, it gets the strongest and an even spread of the rest, and
    only fills the gaps between them.
    """
    if not np.ptp(source.values):  # the model's rounding errors would pass for a map
        return np.zeros(math.prod(shape))
    tried, which, counts = np.unique(source.indices, return_inverse=True, return_counts=True)
    means = np.bincount(which, source.values) / counts
    memory = tuning.transfer.memory
    whole, dense = math.prod(shape) == source.space.size, len(tried) > memory
    if whole and dense and len(tried) == source.space.size:
        return np.asarray(means)
    kept = np.ones(len(tried), dtype=bool)
    if dense:
        strongest = memory // 4
        kept[np.argsort(-means, kind="stable")[strongest:]] = False
        kept[np.linspace(0, len(tried) - 1, memory - strongest).astype(int)] = True
    tuning = replace(tuning, working_set=replace(tuning.working_set, listed_up_to=LISTED_UP_TO))
    model = AveragedModel(
        Problem(source.space, OptimizerSettings(memory_cap=memory), tuning=tuning)
    )
    for index, value in zip(
        source.indices[kept[which]].tolist(), source.values[kept[which]], strict=True
    ):
        model.observe(source.space.subset([index]), np.array([value]))
    responses = model.predict(frozen_stimuli(source.space, shape), None).prediction().mean
    if whole:
        responses[tried] += (1 if dense else tuning.transfer.detail) * (means - responses[tried])
    return responses


def lift(space: Space, aligned: Source, rng: np.random.Generator) -> Source:
    """An aligned source on the whole space, at random levels of the factors that it lacks."""
    levels = np.array(
        [rng.integers(len(f.levels), size=len(aligned.indices)) for f in space.factors]
    )
    levels[shared_factors(space, aligned)] = aligned.space.levels[:, aligned.indices]
    return replace(aligned, space=space, indices=np.ravel_multi_index(list(levels), space.shape))
