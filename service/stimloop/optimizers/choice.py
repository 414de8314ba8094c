"""Picking the highest score so that rounding never decides, on any machine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stimloop.arrays import Floats
from stimloop.space.stimuli import Stimuli

TIE = 1e-8
"""Scores this close are equal, and one is drawn at random."""
REPLAY_TIE = 1e-6
"""What another machine's arithmetic may move a score by."""


@dataclass(frozen=True)
class Choice:
    index: int
    """The stimulus's number in the space."""
    among: tuple[Stimuli, Floats] | None = None
    """The candidates and their scores, if it was chosen by them."""
    move: Callable[[Stimuli], Stimuli] = lambda stimuli: stimuli
    """From a candidate to the stimulus that is given for it."""

    def ties_with(self, index: int) -> bool:
        """Whether only rounding could have made another stimulus the choice.

        Among exact ties the seed decides, so there another stimulus is a different decision.
        """
        if self.among is None or index == self.index:
            return index == self.index
        candidates, scores = self.among
        gaps = scores.max() - scores
        if not ((gaps > TIE / 100) & (gaps <= REPLAY_TIE)).any():
            return False
        rivals = self.move(candidates.take(gaps <= REPLAY_TIE))
        return bool(rivals.size and rivals.find([index])[0] >= 0)


def highest(
    scores: Floats, candidates: Stimuli, rng: Callable[[], np.random.Generator]
) -> Choice | None:
    """None if every score is minus infinity. `rng` is called only for a tie, as it is slow."""
    top = scores.max(initial=-np.inf)
    if top == -np.inf:
        return None
    (ties,) = (scores >= top - TIE).nonzero()
    drawn = rng().integers(len(ties)) if len(ties) > 1 else 0
    return Choice(candidates.number(int(ties[drawn])), (candidates, scores))
