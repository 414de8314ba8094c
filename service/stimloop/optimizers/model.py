"""What is known about the objective and each muscle, on the averaged surrogate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats, Ints, Snapshot, nest, unnest
from stimloop.optimizers.base import Z_90, Prediction, Problem, SourceMap
from stimloop.optimizers.memory import Memory, SigmaFloor
from stimloop.optimizers.transfer.maps import SourceMaps
from stimloop.space.spec import MAX_STIMULI
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.averaged.bank import make_bank
from stimloop.surrogates.averaged.gp import AveragedGP
from stimloop.surrogates.averaged.inference import Posterior, infer
from stimloop.surrogates.averaged.pair_kernel import make_kernel
from stimloop.surrogates.averaged.warp import Warp
from stimloop.tuning import TUNING

REFRESH_TRIALS = 1000  # rounding in the rank-one steps never builds up for longer
FADES_PER_HALF_LIFE = 8
WARY_TRIALS = 16  # a wrong anticipation costs a factorisation, so none follows for this long


@dataclass(frozen=True)
class Belief:
    """The posterior of one response. `targets` and `posterior` are relative to `centre`."""

    warp: Warp
    centre: float
    targets: Floats
    posterior: Posterior
    guide: Floats | None
    """What the sources say of each candidate, standardised, times the chance that they help."""

    def response(self, z: Floats) -> Floats:
        """In the rig's units."""
        return self.warp.backward(z + self.centre)

    def prediction(self) -> Prediction:
        mean, sd = self.posterior.mean, np.sqrt(self.posterior.variance)
        lower, upper = self.response(mean - Z_90 * sd), self.response(mean + Z_90 * sd)
        return Prediction(self.response(mean), (upper - lower) / (2 * Z_90), lower, upper)


class ResponseModel:
    """Response 0 is the objective, and response 1 + m is muscle m. Maps are over `candidates`."""

    def __init__(
        self, problem: Problem, maps: Sequence[SourceMap] = (), listed_up_to: int | None = None
    ) -> None:
        self.problem = problem
        space, most = problem.space, listed_up_to or TUNING.working_set.listed_up_to
        self.sampled = space.size > (most if problem.settings.averaged else MAX_STIMULI)
        """Whether the candidates are a sample of the space, and not all of it."""
        self.candidates: Stimuli = space.subset([]) if self.sampled else space
        self._maps = SourceMaps(space, maps) if maps else None
        self.borrowing = borrowing = self._maps.at(self.candidates) if self._maps else None
        self.memory = Memory(problem, merge=True, width=1 + len(problem.weights))
        bank = make_bank(problem.space, sources=borrowing is not None)
        self.kernel = make_kernel(problem.space, bank, self._features if borrowing else None)
        self.points = problem.space.subset([])
        """The stimulus in each of the memory's slots."""
        self._floor: SigmaFloor | None = None
        self._extremes = (np.inf, -np.inf)
        many = space.size > TUNING.working_set.all_members_up_to
        self._leading = TUNING.working_set.leading_members if many else None
        self._follows = bank.borrowed > 0
        self._gp: AveragedGP | None = None
        self._anticipated: int | None = None
        """The stimulus that `_gp` has taken in ahead of its response."""
        self._wary_until = 0
        self._beliefs: dict[tuple[int, int | None], Belief] = {}

    def _features(self, stimuli: Stimuli) -> Floats:
        assert self._maps and self.borrowing
        if self.sampled:
            return self._maps.at(stimuli).features
        features = self.borrowing.features
        return features if stimuli is self.problem.space else features[:, stimuli.numbers]

    def look_at(self, sample: Stimuli) -> None:
        """In a sampled space, make the candidates the stimuli in memory and then these."""
        self.candidates = self.problem.space.like(self.points.levels).joined(sample)
        self._beliefs.clear()
        if self._maps:
            self.borrowing = self._maps.at(self.candidates)
        self._take_back()
        if self._gp:
            self._gp.look_at(self.candidates)

    @property
    def tried(self) -> Ints:
        """For each of the memory's slots, the candidate that is nearest its stimulus."""
        return np.arange(self.memory.size) if self.sampled else self.points.numbers

    @property
    def has_contrast(self) -> bool:
        """Whether any two trials have differed in the objective."""
        return self._extremes[0] < self._extremes[1]

    def keep_sigma_floor(self) -> None:
        """Let `sigma` remember what evicted points taught. It costs a posterior per eviction."""
        # Under drift, doubt must grow back.
        if not (self.sampled or self.problem.settings.half_life_trials):
            self._floor = SigmaFloor()

    def sigma(self, pending: Sequence[int] = (), response: int = 0) -> Floats:
        """The posterior sd over one trial's, as it will be once `pending` are answered."""
        posterior = self.belief(response).posterior
        sigma = np.sqrt(posterior.variance / posterior.noise)
        if self._floor and not response:
            sigma = self._floor.apply(sigma)
        if len(pending):
            member = int(posterior.strengths.argmax())
            sigma *= np.sqrt(self.gp.share_left(member, np.array(pending)))
        return np.asarray(sigma)

    @property
    def gp(self) -> AveragedGP:
        """Built when first needed, so that taking in a long history is cheap."""
        self._take_back()
        if self._gp is None:
            self._gp = AveragedGP(self.kernel, self.candidates, self.points, self.memory.counts)
        return self._gp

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

    def observe(self, index: int, values: Floats, stimulus: Stimuli | None = None) -> None:
        """Learn each response's value at a stimulus of the space, or at `stimulus` beside it."""
        stimulus = stimulus or self.problem.space.subset([index])
        if stimulus.between is not None or index >= 2**63:
            index = -1 - abs(hash((index, *np.nan_to_num(stimulus.between_or_nan).flat))) // 2
        anticipated = index == self._anticipated
        if anticipated:
            self._anticipated = None
        self._take_back()
        if self._floor and self.memory.size == self.memory.cap and index not in self.memory.indices:
            self._floor.lower(self.sigma())
        self._extremes = (min(self._extremes[0], values[0]), max(self._extremes[1], values[0]))
        self._beliefs.clear()
        if half_life := self.problem.settings.half_life_trials:
            # In stages, because each costs a new factorisation.
            stage = max(1, half_life // FADES_PER_HALF_LIFE)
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

    def forget(self) -> None:
        """Start again with no trial. `has_contrast` still counts them all."""
        self.memory = Memory(self.problem, merge=True, width=1 + len(self.problem.weights))
        self.points, self._gp = self.problem.space.subset([]), None
        self._floor, self._anticipated = self._floor and SigmaFloor(), None
        self._beliefs.clear()

    def belief(self, response: int = 0, *, whole: bool = False) -> Belief:
        """With `whole`, every member of the bank predicts, however large the space."""
        weights = self.problem.weights
        if response and weights[response - 1] == 1 and weights.count(0) == len(weights) - 1:
            response = 0
        key = response, None if whole else self._leading
        if key not in self._beliefs:
            self._beliefs[key] = self._infer(*key)
        return self._beliefs[key]

    def _infer(self, response: int, leading: int | None) -> Belief:
        # Each stimulus's mean is warped, not each trial, so the map tends to the true means.
        memory = self.memory
        y = memory.means[response]
        warp = Warp.spanning(y.min(), y.max()) if len(y) else Warp.spanning(0, 0)
        z = warp.forward(y)
        scatter = float(memory.scatter[:, response, response] @ np.square(warp.slope(z)))
        centre = z.sum() / len(z) if len(z) else 2.0
        z -= centre
        targets, priors, guide = z[None], None, None
        if self.borrowing:
            guide = self.borrowing.guide(self.tried, z)
            level = guide[self.tried].sum() / max(len(z), 1)
            priors = self._follows[:, None] * (TUNING.transfer.slope * (guide - level))
            targets = z - priors.take(self.tried, 1)
        posterior = infer(self.gp, targets, scatter, memory.counts.sum(), priors, leading)
        if guide is not None:
            guide *= posterior.weights @ self._follows
        return Belief(warp, float(centre), z, posterior, guide)

    def trust(self) -> list[float]:
        """For each source: that any source helps, times this one's weight against the likeliest."""
        if not self.borrowing:
            return []
        belief = self.belief()
        helps = belief.posterior.weights @ self._follows
        weights = self.borrowing.weights(self.tried, belief.targets).reshape(-1, 2).sum(axis=1)
        return [float(share) for share in np.minimum(helps * weights / weights.max(), 1)]

    def snapshot(self) -> Snapshot:
        room = [(0, 0), (0, self.memory.cap - self.memory.size)]
        return nest("memory", self.memory.snapshot()) | {
            "levels": np.pad(self.points.levels, room),
            "between": np.pad(self.points.between_or_nan, room),
            "extremes": np.array(self._extremes),
            **nest("floor", self._floor.snapshot() if self._floor else {}),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self.memory.restore(unnest("memory", snapshot))
        levels, between = (snapshot[name][:, : self.memory.size] for name in ("levels", "between"))
        self.points = self.problem.space.like(levels, None if np.isnan(between).all() else between)
        self._extremes = tuple(snapshot["extremes"].tolist())
        if self._floor:
            self._floor.restore(unnest("floor", snapshot))
        self._gp, self._anticipated = None, None
        self._beliefs.clear()
