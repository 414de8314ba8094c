"""Laying past sessions and prior maps on a new session's space."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.errors import InvalidInput
from stimloop.optimizers.artefacts import Screen, screening_order
from stimloop.optimizers.base import Problem, Source, SourceMap
from stimloop.optimizers.model import ResponseModel
from stimloop.optimizers.settings import OptimizerSettings
from stimloop.optimizers.transfer.maps import frozen_shape, frozen_stimuli
from stimloop.space.grid import Space
from stimloop.space.scales import Scale
from stimloop.space.spec import Factor, SpaceSpec
from stimloop.space.stimuli import Stimuli
from stimloop.tuning import TUNING

MAX_SOURCES = 128
MAX_FROZEN_VALUES = 1_000_000
SOURCE_MEMORY = 256
LAYOUT_AGREEMENT = 0.9


def shared_factors(space: Space, source: Source) -> list[int]:
    theirs = {factor.name for factor in source.space.factors}
    shared = [k for k, factor in enumerate(space.factors) if factor.name in theirs]
    if not shared:
        raise InvalidInput(
            f"source {source.label!r} shares no factor with this session: it has "
            f"{sorted(theirs)}, and factors are matched by name"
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
        matches = _match_levels(factor, source.space.factors[theirs], source.label)
        levels.append(matches[tried[theirs]])
    usable = (np.array(levels) >= 0).all(axis=0)
    if not usable.any():
        raise InvalidInput(
            f"source {source.label!r} has no usable trial on this session's electrodes and values"
        )
    indices = shared.like(np.array(levels)[:, usable]).numbers
    return replace(
        source, space=shared, indices=indices, values=_screened(indices, source.values[usable])
    )


def _screened(indices: Ints, values: Floats) -> Floats:
    screen, values = Screen(1), values.astype(float)
    for k in screening_order(values[:, None]):
        if (held := screen.clean(int(indices[k]), values[k : k + 1])) is not None:
            values[k] = held[0]
    return values


def _match_levels(ours: Factor, theirs: Factor, label: str) -> Ints:
    """Our level for each of theirs, and for null; -1 where there is none."""
    if theirs.electrodes and not ours.electrodes:
        raise InvalidInput(f"{ours.name!r} is electrodes in source {label!r} but values here")
    level_of = {value: k for k, value in enumerate(ours.levels)}
    matches = np.array([*(level_of.get(value, -1) for value in theirs.levels), -1])
    if ours.electrodes and theirs.electrodes:
        pairs = [
            (ours.electrodes[k], e)
            for k, e in zip(matches, theirs.electrodes, strict=False)
            if k >= 0
        ]
        here, there = (_distances([pair[side].position for pair in pairs[:256]]) for side in (0, 1))
        comparable = len(here) > 3 and here.std() and there.std()
        if comparable and np.corrcoef(here, there)[0, 1] < LAYOUT_AGREEMENT:
            raise InvalidInput(
                f"source {label!r} puts the electrodes of {ours.name!r} in other places: "
                "it is another array, or another channel map"
            )
    elif not ours.electrodes and not any(isinstance(f.levels[0], str) for f in (ours, theirs)):
        # A setting between two of ours informs the nearer.
        mine, others = np.array(ours.levels, dtype=float), np.array(theirs.levels, dtype=float)
        scale = Scale(ours)
        inside = bool(ours.period) | (others >= mine.min()) & (others <= mine.max())
        matches[:-1] = np.where(inside, scale.nearest(scale.position(others)), -1)
    return matches


def _distances(positions: list[list[float]]) -> Floats:
    if not positions:
        return np.zeros(0)
    points = np.array(positions)
    points /= np.abs(points).max() or 1
    return np.asarray(
        np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(len(points), 1)]
    )


def require_room(space: Space, sources: Sequence[Source]) -> None:
    size = math.prod(frozen_shape(space)) if sources else 1
    if len(sources) > (most := min(MAX_SOURCES, MAX_FROZEN_VALUES * 4 // size)):
        raise InvalidInput(
            f"{len(sources)} sources (one per muscle of each session) are too many: "
            f"a space of {space.size:,} stimuli takes at most {most}"
        )


def smooth(space: Space, aligned: Source, muscle: str | None) -> SourceMap:
    """The source's posterior map, with a mean of 0 and a variance of 1 (or 0, if it is flat)."""
    settings = OptimizerSettings(memory_cap=SOURCE_MEMORY)
    model = ResponseModel(Problem(aligned.space, settings))
    for index, value in zip(aligned.indices.tolist(), aligned.values.tolist(), strict=True):
        model.observe(index, np.array([value, value]))
    shape = frozen_shape(aligned.space)
    if model.sampled:
        mean = _sampled_mean(model, frozen_stimuli(aligned.space, shape))
    else:
        belief, tried = model.belief(), model.tried
        mean = belief.posterior.mean.copy()
        mean[tried] += TUNING.transfer.detail * (belief.targets - mean[tried])
    values = (mean - mean.mean()) / mean.std() if mean.std() > 1e-9 else np.zeros(len(mean))
    factors = shared_factors(space, aligned)
    return SourceMap(
        label=aligned.label,
        factors=factors,
        values=values.round(3).tolist(),
        same_muscle=muscle is not None and aligned.tags.get("muscle") == muscle,
        shape=shape,
    )


def _sampled_mean(model: ResponseModel, stimuli: Stimuli) -> Floats:
    means = []
    for block in np.array_split(np.arange(stimuli.size), -(-stimuli.size // 4096)):
        model.look_at(stimuli.take(block))
        means.append(model.belief().posterior.mean[model.memory.size :])
    return np.concatenate(means)


def lift(space: Space, aligned: Source, rng: np.random.Generator) -> Source:
    """An aligned source on the whole space, at random levels of the factors that it lacks."""
    levels = np.array(
        [rng.integers(len(f.levels), size=len(aligned.indices)) for f in space.factors]
    )
    levels[shared_factors(space, aligned)] = aligned.space.levels[:, aligned.indices]
    return replace(aligned, space=space, indices=np.ravel_multi_index(list(levels), space.shape))
