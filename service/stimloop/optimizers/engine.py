"""One session's optimizer: it teaches the model, asks the goal, and picks among what is allowed."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from stimloop.arrays import Mask, Snapshot, nest, unnest
from stimloop.interruption import checkpoint
from stimloop.optimizers.artefacts import Screen, screening_order
from stimloop.optimizers.base import Observation, Prediction, Problem, Source, Start, Stream
from stimloop.optimizers.candidates import gather
from stimloop.optimizers.choice import Choice, highest
from stimloop.optimizers.designs.schedule import designed, still_planned
from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.goals.objective import GOALS
from stimloop.optimizers.model import ResponseModel
from stimloop.schema import Model
from stimloop.space.grid import Between, Place, Space
from stimloop.space.spec import SpaceSpec
from stimloop.space.stimuli import Allowed, Stimuli, anything

EARLY_TRIALS = 8
MAX_OUTLIERS = 1000
BLOCK = 2048  # stimuli predicted at once, which bounds memory


@dataclass(frozen=True)
class Estimate:
    index: int
    mean: float
    sd: float
    lower: float
    upper: float


class Engine:
    """A deterministic function of (problem, start, observations). Not thread-safe.

    An index here is a stimulus's number in the whole space.
    """

    def __init__(self, problem: Problem, start: Start) -> None:
        self._problem = problem
        self._start = start
        self._weights = np.array(problem.weights)
        self._early: list[tuple[int, Place, list[float]]] = []
        self._begin()

    def _begin(self) -> None:
        problem, start = self._problem, self._start
        kind = GOALS[problem.goal]
        self.model = ResponseModel(problem, start.maps, kind.listed_up_to)
        self.goal = kind.build(problem, start, self.model)
        self._screen = Screen(len(self._weights))
        self.ever_measured = np.zeros(len(self._weights), dtype=bool)
        self.outliers: list[int] = []
        """Trials whose response was flagged as an artefact (an early one can be flagged later)."""

    def observe(
        self, trial: int, index: int, responses: Sequence[float | None], between: Between = ()
    ) -> None:
        """One response per muscle. To forget a trial, build a new engine without it.

        A muscle that was not measured (None) counts as whatever the model expects of it, or as 0
        if it never was.
        """
        place = Place(index, between)
        values = [np.nan if response is None else response for response in responses]
        if len(self._early) < EARLY_TRIALS:
            self._early.append((trial, place, values))
            order = screening_order(np.nan_to_num([early[2] for early in self._early]))
            if order != sorted(order):
                self._begin()
                for k in order:
                    self._learn(*self._early[k])
                return
        self._learn(trial, place, values)

    def _learn(self, trial: int, place: Place, values: Sequence[float]) -> None:
        index, responses = place.number, np.array(values, dtype=float)
        learned, measured = responses, ~np.isnan(responses)
        self.ever_measured |= measured
        responses[~self.ever_measured] = 0
        for muscle in np.flatnonzero(~measured & self.ever_measured).tolist():
            responses[muscle] = self.predict(muscle, self._problem.space.subset([index])).mean[0]
        if (held := self._screen.clean(index % 2**63, learned)) is not None:
            self.outliers, learned = [*self.outliers[1 - MAX_OUTLIERS :], trial], held
        stimulus, value = self._problem.space.at(place), float(self._weights @ learned)
        self.model.observe(index, np.concatenate(([value], learned)), stimulus)
        self.goal.observe(Observation(trial, index, stimulus, responses, value, measured))

    def suggest(
        self, trial: int, allowed: Allowed = anything, pending: Sequence[int] = (), count: int = 1
    ) -> list[Choice]:
        """The stimuli for up to `count` trials numbered from `trial`; none if none is allowed."""
        planned = still_planned(self._start.design, self.model, len(pending))
        free = gather(self.goal, allowed, [*pending, *planned], spare=count - 1)
        candidates, batch = self.model.candidates, range(trial, trial + count)
        waiting = candidates.find(pending).tolist()
        searched, chosen = free & candidates.complete, list[Choice]()
        while wanted := count - len(chosen):
            checkpoint()
            planned = designed(self._start.design, self.model, free, waiting, batch, wanted)
            found = [Choice(candidates.number(index)) for index in planned]
            if not found and searched.any():
                scores = np.where(searched, self.goal.scores(searched, waiting), -np.inf)
                ties = partial(self._problem.rng, Stream.TIES, batch[-wanted])
                found = [choice] if (choice := highest(scores, candidates, ties)) else []
            if not found:
                break
            chosen += found
            waiting += candidates.find([choice.index for choice in found]).tolist()
        return chosen

    def _answerable(self, allowed: Allowed, needed: Sequence[int] = ()) -> Mask:
        return gather(self.goal, allowed, needed) & self.model.candidates.complete

    def recommend(self, allowed: Allowed = anything, count: int = 1) -> list[Estimate]:
        """The best stimulus, then its runners-up. Empty while there is no contrast."""
        if not (best := self.goal.ranked(self._answerable(allowed), count)):
            return []
        p, number = self.goal.predict(), self.model.candidates.number
        columns = (p.mean, p.sd, p.lower, p.upper)
        return [Estimate(number(k), *(float(column[k]) for column in columns)) for k in best]

    def probability_near_best(self, index: int, allowed: Allowed = anything) -> float | None:
        """That the stimulus is nearly the best allowed one; None if the goal has no such thing."""
        rivals = self._answerable(allowed, [index])
        return self.goal.confidence(int(self.model.candidates.find([index])[0]), rivals)

    def answer(self, allowed: Allowed = anything) -> Model | None:
        return self.goal.answer(self._answerable(allowed))

    def settled(self, allowed: Allowed = anything) -> str | None:
        """Why the session may finish by its stopping rule, if it has one and may."""
        probability = self._problem.stop_probability
        return self.goal.settled(self._answerable(allowed), probability) if probability else None

    def predict(self, muscle: int | None = None, at: Stimuli | None = None) -> Prediction:
        """The objective, or one muscle, in the rig's units. By default, over the whole space."""
        model, at = self.model, at or self._problem.space
        if not model.sampled:
            return self.goal.predict(muscle).take(at.numbers)
        parts = []
        for block in np.array_split(np.arange(at.size), max(1, -(-at.size // BLOCK))):
            model.look_at(at.take(block))
            parts.append(vars(self.goal.predict(muscle).take(slice(model.memory.size, None))))
        return Prediction(**{name: np.concatenate([p[name] for p in parts]) for name in parts[0]})

    def children(self) -> list[Prediction]:
        """One map per factor over its levels (null left out); empty for a single factor."""
        factors = len(self._problem.space.factors)
        return [self.goal.child(factor) for factor in range(factors)] if factors > 1 else []

    def export_child(self, factor: int, label: str, name: str) -> Source:
        """This session's child as a source for the factor called `name` in another."""
        renamed = self._problem.space.factors[factor].model_copy(
            update={"name": name, "optional": False, "pole": None}
        )
        space = Space(SpaceSpec.model_construct(factors=[renamed], fixed={}))
        return Source(label, space, *self.goal.child_data(factor), child=True)

    def trust(self) -> list[float]:
        """From 0 to 1 for each of `start.maps`: how much that source is being relied on."""
        if self.model.sampled:
            self.model.look_at(self._problem.space.subset([]))
        return self.goal.trust()

    def _parts(self) -> dict[str, Screen | ResponseModel | Goal]:
        parts = {"screen": self._screen, "model": self.model}
        return {**parts, "goal": self.goal}  # type: ignore[dict-item]

    def snapshot(self) -> Snapshot:
        arrays: Snapshot = {
            "early": np.frombuffer(json.dumps(self._early).encode(), dtype=np.uint8),
            "outliers": np.array(self.outliers, dtype=int),
            "ever_measured": self.ever_measured.copy(),
        }
        for name, part in self._parts().items():
            arrays |= nest(name, part.snapshot())
        return arrays

    def restore(self, snapshot: Snapshot) -> None:
        for name, part in self._parts().items():
            part.restore(unnest(name, snapshot))
        self._early = [
            (trial, Place(number, tuple(map(tuple, between))), responses)
            for trial, (number, between), responses in json.loads(snapshot["early"].tobytes())
        ]
        self.outliers = snapshot["outliers"].tolist()
        self.ever_measured = snapshot["ever_measured"].astype(bool)
