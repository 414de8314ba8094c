"""A goal that the product lacks: the stimulus whose mean response is nearest a wanted size."""

import numpy as np

from stimloop.optimizers.goals.answer import Finding
from stimloop.optimizers.goals.base import Goal, with_rivals
from stimloop.schema import Model, Positive


class NearestQuestion(Model):
    size: Positive


class Nearest(Goal):
    """The nearest to this mean response."""

    key = "nearest"
    Question = NearestQuestion
    title = "Wanted size"
    heading = "The closest stimulus"
    good_enough = "no other is nearer by a tenth of the size"

    def __init__(self, question, setup):
        super().__init__(question, setup)
        self.asks = f"the response nearest to {question.size:g}"

    def merit(self, outlook):
        misses = np.abs(outlook.predict().mean / self.question.size - 1)
        return np.where(outlook.seen.varies(), -misses, -np.inf)

    def scores(self, outlook):
        mean, sd, *_ = outlook.predict()
        doubt = 2 * sd * outlook.belief().left
        return (doubt - np.abs(mean - self.question.size)) / self.question.size

    def losses(self, outlook, best):
        draws = with_rivals(outlook, best, self.scores(outlook)).draws()
        misses = np.abs(draws / self.question.size - 1)
        yield misses[0] - misses.min(axis=0)

    def findings(self, best, table):
        if not best.stimulus:
            return []
        found = Finding(stimulus=best.stimulus, quantity="overshoot", unit="%", words="", main=True)
        ends = (best.mean, best.lower, best.upper)
        return [found.stating(*(100 * (end / self.question.size - 1) for end in ends))]
