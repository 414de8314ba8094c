"""BEGP's trained model: one Gaussian process over (stimulus, task latent), frozen.

Shapes: J past tasks, N of their points on U distinct stimuli, Z latent dimensions, D draws.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from stimloop.arrays import Floats, Ints
from stimloop.space.grid import Space
from stimloop.tuning import TaskEmbedding

MAX_FEATURE_DIMENSIONS = 4
_FEATURES = ("subject", "muscle", "session")
_SOURCE_DRAWS = 8
_TASK_DRAWS = 8  # for each draw of the sources' latents
_WHOLE_NUMBERS = ("stimuli", "tasks", "slots")


def inputs(space: Space, indices: Ints) -> Floats:
    """(stimuli, dimensions), in units of a typical lengthscale: a fifth of each axis's span."""
    columns = []
    for factor, coordinates, levels in zip(
        space.factors, space.coordinates, space.levels[:, indices], strict=True
    ):
        table = coordinates / np.maximum(np.ptp(coordinates, axis=0) / 5, 1)
        if factor.optional:  # null sits opposite the middle, along an axis of its own
            table = np.block([[table, np.zeros((len(table), 1))], [table.mean(axis=0), 2]])
        columns.append(table[levels])
    return np.hstack(columns)


def latent_slots(tags: Sequence[Mapping[str, str]]) -> Ints:
    """(tasks, Z): where each task's coordinates lie in the flat vector of all the latents.

    The last task is the new one. Tasks that share a tag share its latent, and a missing tag equals
    no other.
    """
    blocks, used = [], 0
    for feature in _FEATURES:
        if feature != "session" and not any(feature in task for task in tags[:-1]):
            continue
        rows: dict[str | int, int] = {}
        row = [rows.setdefault(task.get(feature, j), len(rows)) for j, task in enumerate(tags)]
        width = min(max(len(rows) - 1, 1), MAX_FEATURE_DIMENSIONS)
        blocks.append(used + np.array(row)[:, None] * width + np.arange(width))
        used += len(rows) * width
    return np.hstack(blocks)


def rbf(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.exp(-np.minimum(cdist(a, b, "sqeuclidean"), 200) / 2))


@dataclass(frozen=True)
class StimulusKernel:
    """A smooth part, and a part that each stimulus has to itself because real maps are rough."""

    space: Space
    lengths: Floats | float
    smooth: float
    private: float

    def __call__(self, a: Ints, b: Ints) -> Floats:
        near = rbf(inputs(self.space, a) / self.lengths, inputs(self.space, b) / self.lengths)
        return np.asarray(self.smooth * near + self.private * (a[:, None] == b))


@dataclass(frozen=True)
class Hypotheses:
    """Gaussian processes that the new task may follow, before any of its own responses.

    With k the kernel between a stimulus and the anchors, the d-th has the mean `k @ means[d]`,
    and its covariance is the kernel's less `k @ explained[d] @ k.T`.
    """

    kernel: StimulusKernel
    noise: float
    anchors: Ints
    """(U,)"""
    means: Floats
    """(D, U)"""
    explained: Floats
    """(D, U, U)"""
    likeness: Floats
    """(D, J) the correlation with each past task's map."""
    log_priors: Floats
    """(D,)"""


@dataclass(frozen=True)
class Embedding:
    """What training leaves. Responses are on a scale common to all the past tasks."""

    stimuli: Ints
    tasks: Ints
    values: Floats
    noises: Floats
    lengths: Floats
    variances: Floats
    """Of the smooth part, the private part, a task's offset and a typical task's noise."""
    slots: Ints
    """(J + 1, Z), flattened. The last row is the new task's."""
    latent_lengths: Floats
    latent_means: Floats
    latent_sds: Floats
    """Zero for point latents. A tag that no past task has keeps its prior, N(0, 1)."""

    def flat(self) -> dict[str, list[float]]:
        return {f.name: getattr(self, f.name).astype(float).tolist() for f in fields(self)}

    @classmethod
    def from_flat(cls, flat: Mapping[str, list[float]]) -> "Embedding":
        arrays: dict[str, Any] = {
            f.name: np.array(flat[f.name], np.intp if f.name in _WHOLE_NUMBERS else np.float64)
            for f in fields(cls)
        }
        return cls(**arrays)

    def draw_latents(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The past tasks' latents (groups, J, Z), and the new task's (groups, draws, Z)."""
        slots = self.slots.reshape(-1, len(self.latent_lengths))
        shocks = rng.standard_normal((_SOURCE_DRAWS, len(self.latent_means)))
        latents = self.latent_means + self.latent_sds * shocks
        half = rng.standard_normal((_SOURCE_DRAWS, _TASK_DRAWS // 2, slots.shape[1]))
        fresh = np.concatenate([half, -half], axis=1)
        known = np.isin(slots[-1], slots[:-1])
        return latents[:, slots[:-1]], np.where(known, latents[:, None, slots[-1]], fresh)

    def hypotheses(self, space: Space, past: Floats, new: Floats, log_priors: Floats) -> Hypotheses:
        """The new task's map given the past tasks' points, for latents as `draw_latents` gives."""
        smooth, private, offset, noise = self.variances.tolist()
        kernel = StimulusKernel(space, self.lengths, smooth, private)
        anchors, anchor = np.unique(self.stimuli, return_inverse=True)
        between = kernel(anchors, anchors)[np.ix_(anchor, anchor)]
        own = offset * (self.tasks[:, None] == self.tasks) + np.diag(self.noises)
        means, explained, likeness = [], [], []
        heard = np.isin(np.arange(past.shape[1]), self.tasks)  # a flat source has no points
        for sources, draws in zip(
            past / self.latent_lengths, new / self.latent_lengths, strict=True
        ):
            precision = np.linalg.inv(
                between * rbf(sources, sources)[np.ix_(self.tasks, self.tasks)] + own
            )
            for alike in rbf(draws, sources):
                places = anchor, np.arange(len(anchor))
                gather = csr_array((alike[self.tasks], places))
                gathered = gather @ precision
                means.append(gathered @ self.values)
                explained.append(gather @ gathered.T)
                likeness.append(alike * heard)
        stacks = np.array(means), np.array(explained), np.array(likeness)
        return Hypotheses(kernel, noise, anchors, *stacks, log_priors)


def unrelated(
    space: Space, sources: int, probability: float, tuning: TaskEmbedding
) -> list[Hypotheses]:
    """Maps that owe nothing to the past tasks, smooth to rough: where transfer lets go."""
    nothing = np.zeros(0, np.intp), np.zeros((1, 0)), np.zeros((1, 0, 0)), np.zeros((1, sources))
    log_prior = np.log([probability / len(tuning.shapes)])
    return [
        Hypotheses(StimulusKernel(space, length, 1 - private, private), 1e-3, *nothing, log_prior)
        for length, private in tuning.shapes
    ]
