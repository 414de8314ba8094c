"""Bayesian optimization with task embeddings (Atkinson et al.): past sessions as a prior."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from stimloop.arrays import Floats, Mask
from stimloop.optimizers.published.begp_sources import training_points
from stimloop.resumable import Resumable
from stimloop.surrogates.embedded.embedding import Embedding, Hypotheses, latent_slots, unrelated
from stimloop.surrogates.embedded.posterior import Posterior, Responses
from stimloop.surrogates.interface import Prediction
from stimloop.surrogates.memory import Memory, SigmaFloor
from stimloop.surrogates.problem import Problem, Source, Start, Stream

_CONTENDERS = 256
_JOINT_DRAWS = 1024


def train(
    problem: Problem, sources: Sequence[Source], tags: Mapping[str, str] | None = None
) -> dict[str, list[float]]:
    """The slow part, for `Start.trained`. The sources lie on the problem's own space."""
    rng = problem.rng(Stream.TRAINING, 0)
    columns = training_points(sources, rng)
    trained = {"sources": [float(len(sources))]}
    if len(columns[0]):
        from stimloop.surrogates.embedded.training import Points, fit

        slots = latent_slots([*(source.tags for source in sources), tags or {}])
        trained |= fit(problem, Points(*columns), slots, rng).flat()
    return trained


class _Belief(NamedTuple):
    """The map, as `centre + spread * mean` in the rig's units."""

    posterior: Posterior
    mean: Floats
    variance: Floats
    centre: float
    spread: float
    contrast: bool


class Begp(Resumable):
    kept = "_memory _floor"

    def __init__(self, problem: Problem, start: Start) -> None:
        self._problem, self._tuning = problem, problem.tuning.embedding
        self._single = problem.settings.embedding == "deterministic"
        self._hypotheses = self._thaw(start.trained)
        self._memory = Memory(problem, merge=True)
        self._floor = SigmaFloor()
        self._everything = np.arange(problem.space.size)
        self._latest: _Belief | None = None

    def observe(self, index: int, value: float) -> None:
        memory = self._memory
        if memory.evictions or (memory.size == memory.cap and index not in memory.indices):
            self._floor.lower(np.sqrt(self._belief.variance) / self._belief.posterior.scale)
        memory.add(index, value)
        self._latest = None

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        posterior, mean = self._belief.posterior, self._belief.mean
        visits = np.bincount(np.array(pending, dtype=np.intp), minlength=len(mean)).astype(float)
        visits[self._memory.indices] += self._memory.counts
        tried = visits > 0
        by_probability = self._problem.settings.acquisition == "probability_of_best"
        if not tried.any() and not by_probability:
            return mean
        sd = self._sd_after(pending)
        rivals = tried & allowed
        lead = (mean - (mean[rivals] if rivals.any() else mean).max()) / sd
        improvement = lead * ndtr(lead) + np.exp(-(lead**2) / 2) / np.sqrt(2 * np.pi)
        gain = improvement * sd / posterior.scale
        if by_probability:
            # Undiscounted, the favourite would be repeated for ever. Improvement breaks ties.
            gain = self._probability_of_best(mean + 2 * sd, allowed) + 1e-4 * gain
            gain /= (1 + visits) ** 2
        # A trial is worth little where its noise outweighs what is still unknown.
        gain *= 1 - np.sqrt(posterior.noise / (sd**2 + posterior.noise))
        # With no contrast (a loose lead, a silent region) it keeps moving.
        return np.asarray(gain if self._belief.contrast else np.where(tried, -visits, gain))

    def merit(self) -> Floats:
        merit = np.full(self._problem.space.size, -np.inf)
        merit[self._memory.indices] = self._belief.mean[self._memory.indices]
        return merit

    def predict(self) -> Prediction:
        _, mean, variance, centre, spread, _ = self._belief
        return Prediction.gaussian(centre + spread * mean, spread * np.sqrt(variance))

    def trust(self) -> list[float]:
        """For each source, the expected correlation of its map with the new task's."""
        return [float(value) for value in self._belief.posterior.likeness.clip(0, 1)]

    def _thaw(self, trained: Mapping[str, list[float]]) -> list[Hypotheses]:
        space, sources = self._problem.space, int(trained.get("sources", [0])[0])
        if "stimuli" not in trained:
            return unrelated(space, sources, 1, self._tuning)
        model = Embedding.from_flat(trained)
        past, new = model.draw_latents(self._problem.rng(Stream.TRAINING, 1))
        count = new.shape[0] * new.shape[1]
        log_priors = np.full(count, np.log((1 - self._tuning.unrelated) / count))
        if self._single:  # the candidates for one point latent, starting from the prior's mode
            past, new = past[:1], new.reshape(1, count, -1)
            new[0, 0] = new[0].mean(axis=0)
            log_priors = -((new[0] - new[0, 0]) ** 2).sum(axis=1) / 2
        related = model.hypotheses(space, past, new, log_priors)
        return [related, *unrelated(space, sources, self._tuning.unrelated, self._tuning)]

    @property
    def _belief(self) -> _Belief:
        # Not a `cached_property`: on Python 3.11 all sessions would queue for its one lock.
        if self._latest is None:
            self._latest = self._infer()
        return self._latest

    def _infer(self) -> _Belief:
        memory = self._memory
        means, squares = memory.means[0], memory.squares[0]
        centre = float(np.median(means)) if memory.size else 0.0
        deviations = (means - centre) ** 2 + squares / memory.counts
        spread = float(np.sqrt(deviations.sum() / max(memory.size, 1))) or abs(centre) or 1.0
        data = Responses(
            memory.indices.copy(),
            ((means - centre) / spread).round(9),
            memory.counts.copy(),
            (squares / spread / spread).round(9),
        )
        posterior = Posterior(self._hypotheses, data, self._tuning, single=self._single)
        mean, variance = posterior.marginals(self._everything)
        return _Belief(posterior, mean, variance, centre, spread, data.contrast)

    def _sd_after(self, pending: Sequence[int]) -> Floats:
        """As if the pending trials had been answered, and nothing had been forgotten."""
        posterior, variance = self._belief.posterior, self._belief.variance
        if len(pending):
            issued = np.array(pending, dtype=np.intp)
            cross = posterior.covariance(self._everything, issued)
            seen = cross[issued] + posterior.noise * np.eye(len(issued))
            variance = variance - np.einsum("xp,xp->x", cross @ np.linalg.inv(seen), cross)
        relative = np.sqrt(np.maximum(variance / posterior.scale**2, 1e-9))
        return self._floor.apply(relative) * posterior.scale

    def _probability_of_best(self, promise: Floats, allowed: Mask) -> Floats:
        """The share of joint draws that each wins, among the most promising stimuli."""
        rng = self._problem.rng(Stream.SAMPLING, self._memory.seen)
        choices = rng.permutation(np.flatnonzero(allowed))
        if not len(choices):
            return np.zeros(len(allowed))
        order = np.argsort(-promise[choices].round(6), kind="stable")
        contenders = np.sort(choices[order[:_CONTENDERS]])
        winners = self._belief.posterior.draws(contenders, _JOINT_DRAWS, rng).argmax(axis=1)
        return np.bincount(contenders[winners], minlength=len(allowed)) / _JOINT_DRAWS
