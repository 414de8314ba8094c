"""The goal of the least charge at which a muscle's mean response reaches a given size."""

import numpy as np
from pydantic import Field

from stimloop.arrays import Floats
from stimloop.optimizers.goals.base import Setup
from stimloop.optimizers.goals.derived import Derived
from stimloop.optimizers.outlook import Figure, Outlook
from stimloop.schema import Model, Name, Positive
from stimloop.space.wording import number, with_unit


class LeastChargeQuestion(Model):
    muscle: Name | None = Field(None, description="Needed if the session has several.")
    response: Positive = Field(description="The mean response to reach, in the rig's units.")


class LeastCharge(Derived):
    """The least charge that reaches a mean response."""

    key = "least_charge"
    Question = LeastChargeQuestion
    title = "Least charge"

    def __init__(self, question: LeastChargeQuestion, setup: Setup) -> None:
        super().__init__(question, setup)
        if question.muscle is None and len(self.responses) > 1:
            raise ValueError("least_charge needs the muscle whose response it is to reach")
        self.least = self.place(question.muscle) if question.muscle else 0, question.response
        self.weights = self.only(self.least[0])
        if setup.cost.why_unknown:
            raise ValueError(setup.cost.why_unknown)
        (name, unit), least = self.measure, number(self.question.response)
        charge = "charge per second" if setup.cost.per_second else "charge"
        self.asks = f"the least {charge} at which {name} reaches {with_unit(least, unit)}"

    def figure(self, outlook: Outlook) -> Figure:
        """The log of the charge, so that a saving counts by its share."""
        charges = np.nan_to_num(self.setup.cost.of(outlook.stimuli))
        certain = np.zeros(len(charges))
        return Figure(-np.log(charges + 1e-3 * (charges.max(initial=0) or 1)), certain, certain)

    def drawn(self, outlook: Outlook) -> Floats:
        return self.figure(outlook).mean[:, None]

    def loss(self, draws: Floats, worst: float) -> Floats:
        """The charge in excess of the least that would do, as a share of that."""
        with np.errstate(invalid="ignore"):
            return np.asarray(np.expm1(draws.max(axis=0) - draws[0]))
