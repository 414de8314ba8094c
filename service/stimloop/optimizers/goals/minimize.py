"""The goal of the least response: the search for the largest, in a mirror."""

from stimloop.optimizers.goals.base import Setup
from stimloop.optimizers.goals.maximize import Maximize
from stimloop.schema import Name


class Minimize(Maximize):
    """The least of this response."""

    key = "minimize"
    Question = Name
    title = "Least response"
    sign = -1

    def __init__(self, question: str, setup: Setup) -> None:
        super().__init__(None, setup)
        self.weights = self.only(self.place(question))
