"""The climb of a session that has no ceiling: one rung above the strongest stimulus so far."""

from stimloop.arrays import Ints, Mask
from stimloop.optimizers.guard.axes import NULL, Ladder
from stimloop.space.spec import Stimulus
from stimloop.space.stimuli import Stimuli


class Climb:
    """Each intensity climbs on its own, and what one electrode has reached is open to all."""

    def __init__(self, ladders: list[Ladder], tops: list[int] | None = None) -> None:
        self._ladders = ladders
        self.tops = tops or [0] * len(ladders)
        """The highest open rank of each."""
        pairs = zip(ladders, self.tops, strict=True)
        self.unfinished = [(ladder, top) for ladder, top in pairs if top < ladder.last]

    def after(self, stimulus: Stimulus) -> "Climb":
        if not self.unfinished:
            return self
        tops = [
            top if (rank := ladder.rank(stimulus)) == NULL else max(top, rank + ladder.rung)
            for ladder, top in zip(self._ladders, self.tops, strict=True)
        ]
        return self.at(tops)

    def at(self, tops: list[int] | None) -> "Climb":
        return Climb(self._ladders, tops)

    def narrow(self, stimuli: Stimuli, allowed: Mask) -> Mask:
        for ladder, top in self.unfinished:
            allowed = allowed & (ladder.ranks(stimuli.levels) <= top)
        return allowed

    def lowered(self, levels: Ints) -> Ints:
        levels = levels.copy()
        for ladder, top in self.unfinished:
            row = levels[ladder.position]
            row[ladder.rank_of_level[row] > top] = ladder.level_of_rank[top]
        return levels
