"""Which stimuli may be given now, from what the trials so far have shown."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from stimloop.arrays import Ints, Mask
from stimloop.caching import cached
from stimloop.optimizers.guard.cells import NULL, UNKNOWN, Cells
from stimloop.optimizers.guard.deliveries import Deliveries, shares
from stimloop.optimizers.guard.evidence import Evidence, strongest
from stimloop.optimizers.guard.frontier import Frontier
from stimloop.optimizers.guard.ladders import Ladders
from stimloop.optimizers.guard.loads import Loads
from stimloop.optimizers.guard.points import Point, Points, Ranks, Site, no_weaker
from stimloop.optimizers.guard.trends import Manner
from stimloop.resumable import Resumable
from stimloop.space.grid import Space
from stimloop.space.limits.spec import Limits
from stimloop.space.spec import Stimulus
from stimloop.space.stimuli import Allowed, Stimuli
from stimloop.space.working_set import weakest
from stimloop.tuning import Guarding

_CHUNK = 2048


class Guard(Resumable):
    """A deterministic function of the answers. It has no model, and knows nothing of the goal."""

    kept = "_restarted_after _evidence"

    def __init__(
        self,
        space: Space,
        limits: Limits,
        tuning: Guarding,
        muscles: Sequence[str] = (),
        manner: Manner = Manner(),
    ) -> None:
        self.loads, self.ladders = Loads(limits, muscles), Ladders(space, limits, tuning)
        self._space, self._tuning = space, tuning
        self._manner = manner
        self.climbs = limits.climb is not False and len(self.ladders) > 0
        self.lowers = self.climbs and self.loads.any
        """Whether each site climbs on its own."""
        self.listens = self.climbs or self.loads.any
        """Whether any answer could change what it allows."""
        self._restarted_after = 0
        self._evidence = Evidence()
        self._cleared_before: list[Point] = []
        self._known: Frontier | None = None

    @property
    def breached(self) -> bool:
        return bool(self._evidence.breached)

    @property
    def contradicted(self) -> bool:
        return self._evidence.voided

    @property
    def narrowed_sites(self) -> int:
        return self._frontier.narrowed_sites if self.loads.any or self.breached else 0

    def observe(
        self,
        trial: int,
        stimulus: Stimulus,
        responses: Sequence[float | None] | None,
        suggested: Stimulus | None = None,
        *,
        valid: bool = True,
        heard: bool = True,
    ) -> None:
        """A stimulus as it was delivered. Unless it is valid and heard, it opens nothing new."""
        given = self.deliveries.credited(stimulus, suggested) if suggested else stimulus
        if valid and self.climbs and not self.ladders.is_under_the_lowest(given):
            ranks = tuple(max(rank, 0) for rank in self.ladders.rank(given))
            if heard or any(no_weaker(known, ranks) for known in self._evidence.answered_ever):
                self._evidence.answer(ranks, self._tuning, recent=trial > self._restarted_after)
        if not (self.loads.any and responses):
            return
        load, breach = self.loads.judge(responses)
        if breach:
            # Clearances count a delivery that is a little short as its setting, so this must too.
            most = map(max, self.ladders.rank(given), self.ladders.rank(stimulus))
            site, self._known = self._cells.of_stimulus(stimulus), None
            self._evidence.contradict((site, tuple(max(rank, 0) for rank in most)), self._tuning)
            # A mishap that comes twice is what the rig does at that setting.
            if not self.rule_out(self.deliveries.blamed(stimulus, suggested)) and suggested:
                self.rule_out(self.deliveries.at_most_as_set(stimulus, suggested))
        elif valid and heard and not math.isnan(load) and (point := self.clearing(given)):
            self._evidence.clear(point, load, self._tuning)
            self._known = None

    def restart(self, after_trial: int) -> None:
        """Climb again from the start. What was ruled out stays so."""
        self._evidence.answered, self._restarted_after = [], after_trial

    def rule_out(self, stimulus: Stimulus) -> bool:
        """Takes in a breach. False if it adds nothing to those that are known."""
        site, ranks = self._cells.of_stimulus(stimulus), self.ladders.rank(stimulus)
        tops = {ladder.name: ladder.values[-1] for ladder in self.ladders} | self.deliveries.fixed
        # A breach that is stronger than all of the space says nothing of it.
        beyond = max(shares(stimulus, tops).values(), default=0)
        if UNKNOWN in site or beyond > 1 + self._tuning.measuring_error:
            return False
        self._known = None
        return self._evidence.breach((site, tuple(max(rank, 0) for rank in ranks)))

    def inherit(self, stimulus: Stimulus) -> None:
        """Takes in a stimulus that kept the ceilings at an earlier visit."""
        if point := self.clearing(stimulus):
            self._cleared_before.append(point)

    def strongest(self, cleared: Iterable[Stimulus]) -> list[Stimulus]:
        """Those that clear something here which no other does."""
        sites: dict[Site, list[Ranks]] = {}
        stimuli = {point: each for each in cleared if (point := self.clearing(each))}
        for site, ranks in stimuli:
            sites[site] = strongest(sites.get(site, []), ranks, self._tuning.most_at_a_site)
        found = [stimuli[site, ranks] for site, own in sites.items() for ranks in own]
        return found[-self._tuning.most_sites :]

    def clearing(self, stimulus: Stimulus) -> Point | None:
        """What a stimulus that keeps the ceilings clears in this space, if anything."""
        site, ranks = self._cells.of_stimulus(stimulus), self.ladders.rank(stimulus)
        weakest = min(shares(stimulus, self.deliveries.fixed).values(), default=1)
        weaker = weakest < 1 - self._tuning.measuring_error
        return None if weaker or UNKNOWN in site or NULL in ranks else (site, ranks)

    def unforbidden(self, stimuli: Stimuli, allowed: Mask) -> Mask:
        """Those of the allowed stimuli that may yet be given, or be recommended."""
        return self._where(lambda f, p: f.hopeful(p) | f.kept(p), stimuli, allowed)

    def reached(self, stimuli: Stimuli, allowed: Mask) -> Mask:
        """Those that may be given now."""
        allowed = self._climbed(self._evidence.answered, stimuli, allowed)
        allowed = self._where(Frontier.hopeful, stimuli, allowed)
        return self._where(Frontier.reached, stimuli, allowed) if self.lowers else allowed

    def repeatable(self, stimuli: Stimuli, allowed: Mask) -> Mask:
        """Those that their sites have cleared and no breach rules out, however near a ceiling."""
        allowed = self._climbed(self._evidence.answered, stimuli, allowed)
        return self._where(Frontier.repeatable, stimuli, allowed)

    def targets(self, stimuli: Stimuli, allowed: Mask, pending: Stimuli | None = None) -> Mask:
        """What a goal may ask for. Where the guard `lowers`, the trial is a step towards it.

        A goal that saw only the next rung of each site would never find one worth its climb.
        """
        if self.lowers:
            allowed = self._where(Frontier.hopeful, stimuli, allowed)
        else:
            allowed = self.reached(stimuli, allowed)
        if self.lowers and pending is not None:
            waiting = self._points(pending.levels)
            allowed = self._where(lambda f, p: f.free_of(waiting, p), stimuli, allowed)
        chooses = self.breached or (self.lowers and self._cells.paired)
        trusted = self._where(Frontier.trusted, stimuli, allowed) if chooses else allowed
        return trusted if trusted.any() else allowed

    def unproven(self, stimuli: Stimuli) -> Mask:
        """Clearly stronger than all that their sites have cleared."""
        return self._where(Frontier.unproven, stimuli, stimuli.valid)

    def daunting(self, stimuli: Stimuli) -> Mask:
        """Near the level of a breach, which their own sites have yet to earn."""
        return self._where(Frontier.daunting, stimuli, stimuli.valid)

    def cleared(self, stimuli: Stimuli) -> Mask:
        """All of them, where there is no ceiling."""
        valid = stimuli.valid
        return self._where(Frontier.kept, stimuli, valid) if self.loads.any else valid

    def recommendable(self, stimuli: Stimuli, allowed: Mask) -> Mask:
        """Under a ceiling, only what a trial at that site has shown to keep it."""
        if self.loads.any:
            return self._where(Frontier.proven, stimuli, allowed)
        climbed = self._climbed(self._evidence.answered_ever, stimuli, allowed)
        return self.unforbidden(stimuli, climbed)

    def scout(self, survey: Allowed | None) -> Stimuli | None:
        """A target for the site that goes first, a first look at the others, or a pair's climb."""
        if not self.lowers:
            return None
        point = self._frontier.scout()
        if point is None and survey and self._frontier.surveys:
            point = self._frontier.survey(self._points(self._sites.levels[:, survey(self._sites)]))
        if point is None and (point := self._frontier.unfinished()) is None:
            return None
        levels = np.zeros((len(self._space.scales), 1), dtype=np.intp)
        self._cells.put(point.sites, levels)
        self.ladders.put(point.ranks, levels)
        return self._space.like(levels)

    def lowered(self, stimuli: Stimuli) -> Stimuli:
        """For each, the open stimulus under it that has the fewest rungs left to climb."""
        ladders, points, levels = self.ladders, self._points(stimuli.levels), stimuli.levels.copy()
        ranks, anywhere = points.ranks.copy(), ladders.corners(self._evidence.answered)
        for k in np.arange(len(points))[:, None]:
            own = [self._frontier.corners(points[k])] if self.lowers else []
            for corners in (*own, anywhere):
                steps = np.minimum(ranks[:, k], corners)
                rungs = ladders.rungs_up(steps)
                height = rungs.sum(axis=0) + (self._tuning.first_weight - 1) * rungs[0]
                ranks[:, k] = steps[:, [height.round(9).argmax()]]
        ladders.put(ranks, levels)
        return stimuli.like(levels)

    @property
    def climbing(self) -> bool:
        """Whether any dose has yet to reach its limit, anywhere or under a ceiling at a site."""
        highest = np.max(self._evidence.answered or [(-1,)], axis=0)[:, None]
        return self.lowers or (self.climbs and bool((highest < self.ladders.tops).any()))

    def onward(self, targets: Stimuli) -> Stimuli:
        """Lowered; but a dose that is asked for as high as it has been goes as high as is open.

        A model that has seen a response only rise still doubts that it goes on, and would dawdle.
        """
        ladders, levels = self.ladders, targets.levels.copy()
        ranks = ladders.ranks(levels)
        if self.lowers:
            ranks[0, self._frontier.at_the_front(self._points(levels))] = ladders[0].top
        elif answered := self._evidence.answered:
            ranks = np.where(ranks >= np.max(answered, axis=0)[:, None], ladders.tops, ranks)
        ladders.put(ranks, levels)
        return self.lowered(targets.like(levels))

    def beyond(self, leader: Stimuli) -> Stimuli:
        """With its first dose at the limit, unless its site has cleared anything stronger."""
        levels = leader.levels.copy()
        ranks = self.ladders.ranks(levels)
        ranks[0, self._frontier.unsurpassed(self._points(levels))] = self.ladders[0].top
        self.ladders.put(ranks, levels)
        return leader.like(levels)

    @property
    def crawls(self) -> bool:
        """Without a ceiling: the rungs are still so small that no goal would see a gain in one."""
        if self.lowers or not self.climbs:
            return False
        highest = self.ladders.corners(self._evidence.answered).max(axis=1)
        return any(ladder.slow[rank] for ladder, rank in zip(self.ladders, highest, strict=True))

    def _climbed(self, answered: list[Ranks], stimuli: Stimuli, allowed: Mask) -> Mask:
        """At most a rung, in each dose, above one stimulus that was answered at any site."""
        if not self.climbs or any(map(self.ladders.opens_all, answered)):
            return allowed
        ranks, within = self.ladders.ranks(stimuli.levels), np.zeros(len(allowed), dtype=bool)
        for corner in self.ladders.corners(answered).T:
            within |= (ranks <= corner[:, None]).all(axis=0)
        return allowed & within

    @cached
    def deliveries(self) -> Deliveries:
        return Deliveries(self._space.spec, self.ladders, self._cells, self._tuning)

    @cached
    def _cells(self) -> Cells:
        return Cells(self._space.scales, self.ladders.positions, self._tuning.cells)

    @cached
    def _sites(self) -> Stimuli:
        """The weakest stimulus of each site, or of many."""
        gentle = weakest(self._space)
        gentle = gentle.take(gentle.complete & ~self.ladders.ranks(gentle.levels).any(axis=0))
        return gentle.take(np.unique(self._points(gentle.levels).numbers, return_index=True)[1])

    @property
    def _frontier(self) -> Frontier:
        if self._known is None:
            before = self._points(self._space.subset([]).levels).like(self._cleared_before)
            known = self.ladders, self._evidence, before, self._sites.size
            self._known = Frontier(*known, self._tuning, self._manner)
        return self._known

    def _points(self, levels: Ints) -> Points:
        return Points(self._cells, self._cells.of_levels(levels), self.ladders.ranks(levels))

    def _where(
        self, test: Callable[[Frontier, Points], Mask], stimuli: Stimuli, among: Mask
    ) -> Mask:
        """In chunks, so that memory does not grow with the number of stimuli."""
        if not (self.loads.any or self.breached):
            return among
        passed = np.zeros(len(among), dtype=bool)
        (candidates,) = among.nonzero()
        for start in range(0, len(candidates), _CHUNK):
            chunk = candidates[start : start + _CHUNK]
            passed[chunk] = test(self._frontier, self._points(stimuli.levels[:, chunk]))
        return passed

    def copy(self) -> "Guard":
        copied = copy.copy(self)
        copied._evidence = Evidence().restore(self._evidence.snapshot())
        return copied
