"""What every model can do: observe a trial, predict a response, and sample plausible truths.

A response is its place among the session's, or None for the objective, their weighted sum.
Everything is said of the subject as it is now, at any stimuli of the space. So a model that
follows a drifting gain, or that is told a factor by the rig, needs no other interface; one for
ratings or comparisons differs in its `Belief.in_units`, and in what it makes of a trial.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.resumable import Resumable
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.problem import Problem
from stimloop.surrogates.sites import Sites

Z_90 = 1.6448536269514722
Quantity = Literal["mean", "noise", "threshold"]
"""Of a truth at a stimulus: the mean response, one trial's sd, or the threshold of its site."""


class Prediction(NamedTuple):
    """The mean response to each stimulus, in the rig's units, with a 90% interval."""

    mean: Floats
    sd: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def gaussian(cls, mean: Floats, sd: Floats) -> "Prediction":
        return cls(mean, sd, mean - Z_90 * sd, mean + Z_90 * sd)

    def take(self, indices: Ints) -> "Prediction":
        return Prediction(*(column[indices] for column in self))

    def times(self, factor: float) -> "Prediction":
        lower, upper = (self.lower, self.upper) if factor > 0 else (self.upper, self.lower)
        return Prediction(
            0 + factor * self.mean, abs(factor) * self.sd, 0 + factor * lower, 0 + factor * upper
        )


@dataclass(frozen=True)
class Belief:
    """One response at some stimuli, on the model's own scale, where errors are about normal."""

    mean: Floats
    sd: Floats
    noise: Floats | float
    """One trial's sd."""
    in_units: Callable[[Floats], Floats] = np.asarray
    """From that scale to the rig's. It never falls."""
    ends: tuple[Floats, Floats] | None = None
    """The 90% interval, where it is lopsided on that scale too."""
    unexplored: Floats | None = None
    """The sd as a search should see it, if that is less: the model has only forgotten the rest."""
    left: Floats | float = 1.0
    """The share of the sd that the pending trials will leave."""
    promise: Floats | float = 0.0
    """The log of how much likelier than others an untried stimulus is to surprise."""
    rank: Floats | None = None
    """The order of recommendation, if not the mean's. Minus infinity is never recommended."""

    def take(self, indices: Ints) -> "Belief":
        taken: Any = [a[indices] if isinstance(a, np.ndarray) else a for a in vars(self).values()]
        return Belief(*taken)

    def prediction(self) -> Prediction:
        if self.ends:
            return Prediction(self.mean, self.sd, *self.ends)
        mean, lower, upper = self.in_units(self.mean + Z_90 * self.sd * [[0], [-1], [1]])
        return Prediction(mean, (upper - lower) / (2 * Z_90), lower, upper)


class Surrogate(Resumable, ABC):
    """A function of the trials that it has observed. Asking it anything changes no answer."""

    listed = True
    """Whether it can be asked about the whole space at each trial."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.points = problem.space.subset([])
        """The stimuli that it remembers one by one. To ask about these first is cheap."""

    @abstractmethod
    def observe(self, stimulus: Stimuli, responses: Floats, asked: Stimuli | None = None) -> None:
        """One believed trial, as delivered. A response that was not measured is NaN.

        `asked` is the stimulus that was suggested, where the trial had another.
        """

    @abstractmethod
    def predict(self, at: Stimuli, response: int | None, pending: Sequence[int] = ()) -> Belief:
        """`pending` are the places in `at` of trials that are issued and not answered."""

    @abstractmethod
    def sample(self, at: Stimuli, response: int | None, draws: int, of: Quantity) -> Floats:
        """(stimuli, draws) in the rig's units: each column is one truth, the same at each call."""

    def worth(self, allowed: Mask, pending: Sequence[int]) -> Floats | None:
        """Scores over the whole space, from a model that comes with its own rule for choosing."""
        return None

    def trust(self) -> list[float]:
        """From 0 to 1 for each source: how much it is being relied on."""
        return []

    def anticipate(self, index: int) -> None:
        """Do the part of `observe` that needs no response, if there is any."""


class SiteSurrogate(Surrogate):
    """What `Needs.along` asks for. It has its own `worth`, and its beliefs have no `noise`.

    Of a response with a criterion it also samples the threshold, and of any other the noise.
    """

    kept = "trials strongest _highest"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.sites = Sites(problem.space, problem.needs.along or "")
        self.trials = np.zeros((len(problem.weights), self.sites.count), dtype=np.intp)
        self.strongest = np.full(self.trials.shape, -np.inf)
        """The highest intensity at which each response was measured at each site."""
        few = problem.tuning.listening.pulses_at_limit
        self._highest = np.full((*self.trials.shape, few), -np.inf)
        """The few highest of those in rising order, as asked for if that was more."""

    def count(
        self, site: int, intensity: float, measured: Mask, asked: Stimuli | None
    ) -> float | None:
        """For `observe` to call. Gives the intensity asked for there, if the trial had another."""
        here = asked is not None and self.sites.of(asked)[0] == site
        setting = float(asked.values(self.sites.factor)[0]) if asked is not None and here else None
        self.trials[measured, site] += 1
        self.strongest[measured, site] = np.maximum(self.strongest[measured, site], intensity)
        before = self._highest[measured, site]
        credited = np.full(len(before), intensity if setting is None else max(intensity, setting))
        self._highest[measured, site] = np.sort(np.c_[before, credited])[:, 1:]
        return setting

    @property
    def tried(self) -> Floats:
        """As `strongest`, or what the rig was asked for: it may deliver a little less."""
        return self._highest[:, :, -1]

    def stands_out(self, response: int, site: int) -> bool:
        """Whether some trials there dwarf the scatter of the rest, whatever is made of them."""
        return False

    def pulses(self, at: Floats) -> Ints:
        """By response and site: how many trials reached the site's intensity, up to a few."""
        return np.asarray((self._highest >= at[:, None]).sum(axis=2))
