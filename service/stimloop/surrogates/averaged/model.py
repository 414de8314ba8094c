"""The bank of Gaussian processes as a model of the objective and of each response."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats, Ints
from stimloop.space.spec import MAX_STIMULI
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.bank import make_bank
from stimloop.surrogates.averaged.centrality import Centrality
from stimloop.surrogates.averaged.gp import AveragedGP
from stimloop.surrogates.averaged.inference import Posterior, infer
from stimloop.surrogates.averaged.pair_kernel import make_kernel
from stimloop.surrogates.averaged.source_maps import SourceMaps
from stimloop.surrogates.averaged.warp import Warp
from stimloop.surrogates.interface import Belief, Quantity, Surrogate
from stimloop.surrogates.memory import Memory, SigmaFloor
from stimloop.surrogates.problem import Problem, SourceMap

REFRESH_TRIALS = 1000  # rounding in the rank-one steps never builds up for longer
WARY_TRIALS = 16  # a wrong anticipation costs a factorisation, so none follows for this long
BLOCK = 2048  # stimuli of a large space that are predicted at once, which bounds memory


class _Fit(NamedTuple):
    belief: Belief
    posterior: Posterior
    targets: Floats
    """Each point's mean on the belief's scale."""
    slopes: Floats
    """Of that scale against the rig's, at each point."""


@lru_cache(maxsize=16)
def _normals(column: int, stimuli: int, draws: int) -> Floats:
    return np.random.default_rng(column).standard_normal((stimuli, draws))


class AveragedModel(Surrogate):
    """The memory's first column is the objective, and the responses follow it.

    The bank predicts at its candidates: a listed space, or else the points and the stimuli that
    were last asked about.
    """

    kept = "memory _point_arrays _unmeasured _floor"

    def __init__(self, problem: Problem, maps: Sequence[SourceMap] = ()) -> None:
        super().__init__(problem)
        space, settings, tuning = problem.space, problem.settings, problem.tuning
        searched = settings.averaged and not problem.needs.whole
        self.listed = space.size <= (tuning.working_set.listed_up_to if searched else MAX_STIMULI)
        self._candidates: Stimuli = space if self.listed else self.points
        self._asked: Stimuli | None = None
        self._maps = SourceMaps(space, maps, tuning) if maps else None
        self._borrowing = self._maps.at(self._candidates) if self._maps else None
        self._centrality = Centrality(space, tuning)
        self._central = self._centrality.of(self._candidates)
        self.memory = Memory(problem, merge=True, width=1 + len(problem.weights))
        self._weights = np.array(problem.weights, dtype=float)
        self._unmeasured = list(range(len(problem.weights)))
        bank = make_bank(space, tuning, sources=bool(maps))
        self.kernel = make_kernel(space, bank, self._features if maps else None)
        # It costs a posterior for each eviction. Under drift, doubt must grow back.
        floored = searched and self.listed and not settings.half_life_trials
        self._floor = SigmaFloor() if floored else None
        many = space.size > tuning.working_set.all_members_up_to
        self._leading = tuning.working_set.leading_members if many else None
        self._follows = bank.borrowed > 0
        self._gp: AveragedGP | None = None
        self._anticipated: int | None = None
        """The stimulus that `_gp` has taken in ahead of its response."""
        self._wary_until = 0
        self._fits: dict[int | None, _Fit] = {}

    @property
    def _point_arrays(self) -> tuple[Ints, Floats | None]:
        return self.points.levels, self.points.between

    @_point_arrays.setter
    def _point_arrays(self, arrays: tuple[Ints, Floats | None]) -> None:
        self.points = self.problem.space.like(*arrays)

    def _features(self, stimuli: Stimuli) -> Floats:
        assert self._maps and self._borrowing
        if not self.listed:
            return self._maps.at(stimuli).features
        features = self._borrowing.features
        return features if stimuli is self.problem.space else features[:, stimuli.numbers]

    def _among_candidates(self, at: Stimuli) -> Ints | None:
        """Make the stimuli candidates, and say where they stand: None if they are all of them."""
        if self.listed:
            return None if at is self._candidates else at.numbers
        points = self.problem.space.like(self.points.levels)
        if at is not self._asked:
            first = np.array_equal(at.levels[:, : points.size], points.levels)
            self._asked, self._candidates = at, at if first else points.joined(at)
            self._borrowing = self._maps.at(self._candidates) if self._maps else None
            self._central = self._centrality.of(self._candidates)
            self._fits.clear()
            self._take_back()
            if self._gp:
                self._gp.look_at(self._candidates)
        return None if at is self._candidates else points.size + np.arange(at.size)

    @property
    def _tried(self) -> Ints:
        """For each of the memory's slots, the candidate that is nearest its stimulus."""
        return self.points.numbers if self.listed else np.arange(self.memory.size)

    @property
    def gp(self) -> AveragedGP:
        """Built when first needed, so that taking in a long history is cheap."""
        self._take_back()
        if self._gp is None:
            self._gp = AveragedGP(self.kernel, self._candidates, self.points, self.memory.counts)
        return self._gp

    def predict(self, at: Stimuli, response: int | None, pending: Sequence[int] = ()) -> Belief:
        if not self.listed and at.size > 2 * BLOCK:
            blocks = np.array_split(np.arange(at.size), at.size // BLOCK)
            parts = [self.predict(at.take(block), response) for block in blocks]
            mean, sd = np.hstack([(part.mean, part.sd) for part in parts])
            return Belief(mean, sd, parts[0].noise, parts[0].in_units)
        places = self._among_candidates(at)
        belief, posterior, *_ = self._fit(response)
        if len(pending):
            waiting = np.array(pending) if places is None else places[list(pending)]
            left = self.gp.share_left(int(posterior.strengths.argmax()), waiting)
            belief = replace(belief, left=np.sqrt(left))
        return belief if places is None else belief.take(places)

    def sample(self, at: Stimuli, response: int | None, draws: int, of: Quantity) -> Floats:
        """The likeliest member gives the correlations: mixing all would cost a rig milliseconds.

        Strong responses are the noisiest, so a stimulus whose repeats scatter is drawn wider.
        """
        assert of == "mean"
        places = self._among_candidates(at)
        places = np.arange(at.size) if places is None else places
        fit, tuning, column = self._fit(response), self.problem.tuning, _column(response)
        belief = fit.belief.take(places)
        squares = self.memory.squares[column] * fit.slopes**2 / fit.posterior.noise
        repeats, prior = np.maximum(self.memory.counts - 1, 0), tuning.responses.prior_trials
        widening = np.full(self._candidates.size, tuning.confidence.untried_surprise)
        widening[self._tried] = np.sqrt(np.maximum((squares + prior) / (repeats + prior), 1))
        if not self.listed:  # a point that is asked about is a candidate twice
            same = (at.levels[:, :, None] == self.points.levels[:, None]).all(axis=0)
            asked, point = same.nonzero()
            widening[places[asked]] = widening[point]
        member = int(fit.posterior.strengths.argmax())
        covariance = self.gp.covariances(places, slice(member, member + 1))[0]
        spread = belief.sd * widening[places] / np.sqrt(covariance.diagonal())
        root = spread[:, None] * np.linalg.cholesky(covariance + 1e-9 * np.eye(at.size))
        return belief.in_units(belief.mean[:, None] + root @ _normals(column, at.size, draws))

    def members(self, at: Stimuli, pool: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """Each member's means and covariances at some of `at`, its noise and its weight."""
        pool = pool if (places := self._among_candidates(at)) is None else places[pool]
        posterior = self._infer(None, None).posterior
        covariances = posterior.scales[:, None, None] * self.gp.covariances(pool)
        noise = posterior.scales * self.gp.noise
        return posterior.means[:, pool], covariances, noise, posterior.weights

    def anticipate(self, index: int) -> None:
        """Do the part of `observe` that needs no response. No belief depends on whether it ran."""
        memory, slot = self.memory, self.memory.next_slot(index)
        idle = self._anticipated is None and memory.seen >= self._wary_until
        if self._gp is None or slot is None or not idle or index >= 2**63:
            return
        if slot < memory.size:
            self._gp.repeat(slot, memory.counts[slot] + 1)
        else:
            self._gp.add(slot, self.problem.space.subset([index]))
        self._anticipated = index

    def _take_back(self) -> None:
        if self._anticipated is not None:
            self._gp, self._anticipated = None, None
            self._wary_until = self.memory.seen + WARY_TRIALS

    def observe(self, stimulus: Stimuli, responses: Floats, asked: Stimuli | None = None) -> None:
        """A response that was not measured counts as what is expected, or as 0 if it never was."""
        if missing := {k for k, value in enumerate(responses.tolist()) if math.isnan(value)}:
            responses = np.nan_to_num(responses)
            for k in sorted(missing - set(self._unmeasured)):
                responses[k] = self.predict(stimulus, k).prediction().mean[0]
        self._unmeasured = [k for k in self._unmeasured if k in missing]
        index, values = stimulus.number(0), np.concatenate(([self._weights @ responses], responses))
        if stimulus.between is not None or index >= 2**63:
            index = -1 - abs(hash((index, *np.nan_to_num(stimulus.between_or_nan).flat))) // 2
        anticipated = index == self._anticipated
        if anticipated:
            self._anticipated = None
        self._take_back()
        if self._floor and self.memory.size == self.memory.cap and index not in self.memory.indices:
            belief = self._fit(None).belief
            self._floor.lower(belief.sd / belief.noise)
        self._fits, self._asked = {}, None
        if half_life := self.problem.settings.half_life_trials:
            stage = max(1, half_life // self.problem.tuning.responses.fades_per_half_life)
            if self.memory.seen % stage == 0:
                self.memory.fade(0.5 ** (stage / half_life))
                self._gp = None
        slot, repeat, evicted = self.memory.add(index, values)
        if not repeat:
            self.points = self.points.put(slot, stimulus)
        if self.memory.seen % REFRESH_TRIALS == 0:
            self._gp = None
        if self._gp is None or anticipated:
            return
        if repeat:
            self._gp.repeat(slot, self.memory.counts[slot])
            return
        if evicted:
            self._gp.remove(slot)
        self._gp.add(slot, stimulus)

    def _fit(self, response: int | None) -> _Fit:
        if response not in self._fits:
            self._fits[response] = self._infer(response, self._leading)
        return self._fits[response]

    def _infer(self, response: int | None, leading: int | None) -> _Fit:
        # Each stimulus's mean is warped, not each trial, so the map tends to the true means.
        memory, tuning, column = self.memory, self.problem.tuning, _column(response)
        y, tried = memory.means[column], self._tried
        lowest, highest = (y.min(), y.max()) if len(y) else (0, 0)
        warp = Warp.spanning(lowest, highest, tuning.responses)
        z = warp.forward(y)
        slopes, centre = warp.slope(z), z.sum() / len(z) if len(z) else 2.0
        scatter = float(memory.scatter[:, column, column] @ np.square(slopes))
        z -= centre
        targets, priors, promise = z[None], None, tuning.search.centrality * self._central
        if self._borrowing:
            guide = self._borrowing.guide(tried, z)
            level = guide[tried].sum() / max(len(z), 1)
            priors = self._follows[:, None] * (tuning.transfer.slope * (guide - level))
            targets = z - priors.take(tried, 1)
        posterior = infer(self.gp, targets, scatter, memory.counts.sum(), priors, leading)
        if self._borrowing:
            promise += tuning.transfer.promise * (posterior.weights @ self._follows) * guide
        sd, noise, rank = np.sqrt(posterior.variance), posterior.noise**0.5, posterior.mean.copy()
        promise[tried] = 0
        rank[tried] += 1e-8  # between equal means, one that has been tried comes first
        floor = self._floor if memory.evictions and response is None else None
        belief = Belief(
            posterior.mean,
            sd,
            noise,
            lambda z: warp.backward(z + centre),
            unexplored=noise * floor.apply(sd / noise) if floor else None,
            promise=promise,
            rank=rank,
        )
        return _Fit(belief, posterior, z, slopes)

    def trust(self) -> list[float]:
        """That any source helps, times this one's weight against the likeliest."""
        self._among_candidates(self.points)
        if not self._borrowing:
            return []
        fit = self._fit(None)
        helps = fit.posterior.weights @ self._follows
        weights = self._borrowing.weights(self._tried, fit.targets).reshape(-1, 2).sum(axis=1)
        return [float(share) for share in np.minimum(helps * weights / weights.max(), 1)]


def _column(response: int | None) -> int:
    return 0 if response is None else 1 + response
