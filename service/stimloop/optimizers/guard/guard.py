"""Which stimuli may be given now, from what the trials so far have shown."""

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np

from stimloop.arrays import Ints, Mask
from stimloop.caching import cached
from stimloop.optimizers.guard.approach import Approach
from stimloop.optimizers.guard.axes import NULL, ONE_LEVEL, UNKNOWN, Sites, ladders
from stimloop.optimizers.guard.climb import Climb
from stimloop.optimizers.guard.evidence import Evidence, Place
from stimloop.optimizers.guard.loads import Loads
from stimloop.optimizers.guard.points import Points
from stimloop.resumable import Resumable
from stimloop.space.limits.spec import Limits
from stimloop.space.roles import DOSES, INTENSITIES
from stimloop.space.spec import Stimulus
from stimloop.space.stimuli import Stimuli
from stimloop.tuning import Guarding

_CHUNK = 2048


class Guard(Resumable):
    """A deterministic function of the answers. It has no model, and knows nothing of the goal."""

    kept = "_tops _restarted_after _evidence"

    def __init__(
        self,
        space: Stimuli,
        limits: Limits,
        tuning: Guarding,
        muscles: Sequence[str] = (),
        earlier_breaches: Sequence[Stimulus] = (),
    ) -> None:
        self.loads, self._tuning = Loads(limits, muscles), tuning
        climbs = limits.climb is not False
        steps = ladders(space, limits, INTENSITIES, tuning.rungs, tuning) if climbs else []
        self._climb = self._climb_ever = Climb(steps)
        self._restarted_after = 0
        self._evidence = Evidence()
        self.listens = bool(steps) or self.loads.any
        """Whether any answer could change what it allows."""
        self._approach: Approach | None = None
        self._scales = space.scales
        self._ladders = ladders(space, limits, DOSES, tuning.ceiling_rungs, tuning) or [ONE_LEVEL]
        self.lowers = climbs and self.loads.any and self._ladders != [ONE_LEVEL]
        """Whether each site climbs on its own."""
        self._fixed_doses = {
            name: abs(value)
            for name, value in space.spec.fixed.items()
            if space.spec.meaning(name).role in DOSES and not isinstance(value, str)
        }
        for stimulus in earlier_breaches:
            self.rule_out(stimulus)

    @property
    def breached(self) -> bool:
        return bool(self._evidence.breached)

    @property
    def holds_back(self) -> bool:
        return self.loads.any or self.breached or bool(self._climb.unfinished)

    def observe(
        self,
        trial: int,
        stimulus: Stimulus,
        responses: Sequence[float | None] | None,
        invalid: bool = False,
        muted: bool = False,
    ) -> None:
        """A stimulus as it was delivered. An invalid or muted trial can rule out, but not clear."""
        if not invalid:
            self._climb_ever = self._climb_ever.after(stimulus)
            if trial > self._restarted_after:
                self._climb = self._climb.after(stimulus)
        if not (self.loads.any and responses):
            return
        load, breach = self.loads.judge(responses)
        if breach:
            self.rule_out(stimulus)
        elif not (invalid or muted or math.isnan(load)):
            self._clear(stimulus, load)

    def restart(self, after_trial: int) -> None:
        """Climb again from the lowest intensity. What was ruled out stays so."""
        self._climb, self._restarted_after = self._climb.at(None), after_trial

    def rule_out(self, stimulus: Stimulus) -> bool:
        """Takes in a breach. False if it adds nothing to those that are known."""
        site, ranks = self._place(stimulus)
        strongest = {ladder.name: ladder.values[-1] for ladder in self._ladders} | self._fixed_doses
        # A breach that is stronger than all of the space says nothing of it.
        if UNKNOWN in site or any(
            s > 1 + self._tuning.measuring_error for s in _shares(stimulus, strongest)
        ):
            return False
        self._approach = None
        return self._evidence.breach((site, tuple(max(rank, 0) for rank in ranks)))

    def _clear(self, stimulus: Stimulus, load: float) -> None:
        site, ranks = place = self._place(stimulus)
        weaker = any(
            s < 1 - self._tuning.measuring_error for s in _shares(stimulus, self._fixed_doses)
        )
        if not (weaker or UNKNOWN in site or NULL in ranks):
            self._evidence.clear(place, load, self._tuning)
            self._approach = None

    def _place(self, stimulus: Stimulus) -> Place:
        ranks = tuple(ladder.rank(stimulus) for ladder in self._ladders)
        return self._sites.of_stimulus(stimulus), ranks

    def unforbidden(self, stimuli: Stimuli, allowed: Mask) -> Mask:
        """Those of the allowed stimuli that may yet be given, or be recommended."""
        return self._under(Approach.unforbidden, stimuli, allowed)

    def reached(self, stimuli: Stimuli, allowed: Mask) -> Mask:
        """Those that may be given now."""
        if self._ladders[0] is ONE_LEVEL and not self.breached:
            return self._climb.narrow(stimuli, allowed)  # no intensity, so no trend to fear
        allowed = self._under(Approach.hopeful, stimuli, self._climb.narrow(stimuli, allowed))
        return self._under(Approach.reached, stimuli, allowed) if self.lowers else allowed

    def targets(self, stimuli: Stimuli, allowed: Mask, pending: Stimuli | None = None) -> Mask:
        """What a goal may ask for. Where the guard `lowers`, the trial is a step towards it.

        A goal that saw only the next rung of each site would never find one worth its climb.
        """
        if self.lowers:
            allowed = self._under(Approach.hopeful, stimuli, allowed)
        else:
            allowed = self.reached(stimuli, allowed)
        if self.lowers and pending is not None:
            waiting = self._points(pending.levels)
            allowed = self._where(lambda p: self._bounds.free_of(waiting, p), stimuli, allowed)
        if not self.breached:
            return allowed
        confident = self._where(lambda points: ~self._bounds.doubtful(points), stimuli, allowed)
        return confident if confident.any() else allowed

    def recommendable(self, stimuli: Stimuli, allowed: Mask) -> Mask:
        """Under a ceiling, only what a trial at that site has shown to keep it."""
        if self.loads.any:
            return self._under(Approach.kept, stimuli, allowed)
        return self.unforbidden(stimuli, self._climb_ever.narrow(stimuli, allowed))

    def lowered(self, stimuli: Stimuli) -> Stimuli:
        """The same stimuli, each weakened until the climb has reached it."""
        levels = self._climb.lowered(stimuli.levels)
        first, *others = self._ladders
        points = self._points(levels)
        top = self._bounds.reached(points)
        if (closed := top < 0).any():
            ranks = self._bounds.foothold_toward(points[closed])
            for ladder, row in zip(others, ranks[1:], strict=True):
                levels[ladder.position, closed] = ladder.level_of_rank[row]
            top[closed] = self._bounds.reached(self._points(levels[:, closed]))
        above = points.ranks[0] > top
        levels[first.position, above] = first.level_of_rank[np.maximum(top[above], 0)]
        return stimuli.like(levels)

    @cached
    def _sites(self) -> Sites:
        return Sites(self._scales, self._ladders, self._tuning.cells)

    @property
    def _bounds(self) -> Approach:
        if self._approach is None:
            self._approach = Approach(self._ladders, self._sites, self._evidence, self._tuning)
        return self._approach

    def _points(self, levels: Ints) -> Points:
        ranks = np.array([ladder.ranks(levels) for ladder in self._ladders])
        return Points.on(self._ladders, self._sites.of_levels(levels), np.maximum(ranks, 0))

    def _under(
        self, rule: Callable[[Approach, Points], Ints], stimuli: Stimuli, among: Mask
    ) -> Mask:
        if not (self.loads.any or self.breached):
            return among
        return self._where(lambda p: p.ranks[0] <= rule(self._bounds, p), stimuli, among)

    def _where(self, test: Callable[[Points], Mask], stimuli: Stimuli, among: Mask) -> Mask:
        """In chunks, so that memory does not grow with the number of stimuli."""
        passed = np.zeros(len(among), dtype=bool)
        (candidates,) = among.nonzero()
        for start in range(0, len(candidates), _CHUNK):
            chunk = candidates[start : start + _CHUNK]
            passed[chunk] = test(self._points(stimuli.levels[:, chunk]))
        return passed

    def copy(self) -> "Guard":
        copied = copy.copy(self)
        copied._evidence = Evidence().restore(self._evidence.snapshot())
        return copied

    @property
    def _tops(self) -> list[list[int]]:
        return [self._climb.tops, self._climb_ever.tops]

    @_tops.setter
    def _tops(self, tops: list[list[int]]) -> None:
        self._climb, self._climb_ever = map(self._climb.at, tops)


def _shares(stimulus: Stimulus, of: dict[str, float]) -> list[float]:
    values = ((stimulus.get(name), whole) for name, whole in of.items() if whole)
    return [abs(value) / whole for value, whole in values if isinstance(value, int | float)]
