"""The goal of the largest weighted sum."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats
from stimloop.optimizers.goals.base import Goal, Setup, shortfall, with_rivals
from stimloop.optimizers.outlook import Outlook
from stimloop.schema import Name

Weights = Annotated[
    dict[Name, Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]], Field(max_length=64)
]


class Maximize(Goal):
    """The largest weighted sum, by muscle. One left out weighs 0; a negative weight penalises."""

    key = "weights"
    Question: ClassVar[Any] = Weights
    title = "Largest response"
    any_method = True

    def __init__(self, question: Weights | None, setup: Setup) -> None:
        super().__init__(question, setup)
        if question is None:
            return
        if unknown := question.keys() - {response.name for response in self.responses}:
            raise ValueError(f"the objective weighs {min(unknown)!r}; list it under muscles")
        if not any(question.values()):
            raise ValueError("the objective needs a weight that is not 0")
        self.weights = tuple(question.get(response.name or "", 0.0) for response in self.responses)

    def scores(self, outlook: Outlook) -> Floats:
        """The mean response, plus what the trial is expected to add to the best mean.

        The second term is the knowledge gradient, counting the stimulus's own update only. That
        update is given exponential tails, of scale `reach`, so the gain is in proportion to
        reach * exp(-gap / reach), where the gap is to the best of the other stimuli.
        """
        if (published := outlook.model.worth(outlook.allowed, outlook.pending)) is not None:
            return published
        belief, tuning = outlook.belief(), outlook.tuning.search
        mean, sd = belief.mean, belief.sd if belief.unexplored is None else belief.unexplored
        variance = np.square(sd * (belief.left / belief.noise))
        stimuli = min(outlook.problem.space.size, tuning.most_stimuli)
        growth = ((outlook.trials + tuning.head_start) * stimuli) ** tuning.optimism_growth
        reach = variance / np.sqrt(variance + tuning.noise_discount)
        reach *= tuning.optimism * growth * belief.noise * np.exp(belief.promise)
        reach += 1e-12
        means = np.where(outlook.allowed, mean, mean.min())
        leader = means.argmax()
        gap = means[leader] - means
        gap[leader] = gap.max()
        gap[leader] = gap.min()
        return np.asarray(mean + tuning.horizon * reach * np.exp(-gap / reach))

    def losses(self, outlook: Outlook, best: int | None) -> Iterator[Floats]:
        assert best is not None
        belief, means = outlook.belief(), outlook.predict().mean
        threats = (belief.mean - belief.mean[best]) / (
            np.hypot(belief.sd, belief.sd[best]) + 1e-200
        )
        worst = means[outlook.allowed].min(initial=means[best])
        yield shortfall(with_rivals(outlook, best, threats).draws(), worst)
