"""What `Needs.edges` asks for: a model that keeps the record of each site's ramp.

A level is a place in `sites.settings`, and -1 is none.
"""

from abc import abstractmethod

import numpy as np

from stimloop.arrays import Floats, Ints, Mask
from stimloop.space.stimuli import Stimuli
from stimloop.surrogates.interface import SiteSurrogate
from stimloop.surrogates.problem import Problem


class RampSurrogate(SiteSurrogate):
    kept = "climbed cleared breached breached_as_set over given latest _stalls _loads"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.needs.edges
        self.ceilings = np.array(problem.needs.edges.ceilings)
        self.guarded = bool(np.isfinite(self.ceilings).any())
        sites, levels = self.sites.count, len(self.sites.settings)
        self.climbed = np.full(sites, -1)
        """The highest level that was asked for, given nearly in full, and kept the ceilings."""
        self.cleared = np.full(sites, -1)
        """The same, by what was delivered."""
        self.breached = np.full(sites, levels)
        """The lowest level at which a ceiling broke, or one past the last."""
        self.breached_as_set = np.full(sites, levels)
        """The same by its setting, which is what is ruled out if the rig gave more."""
        self.over = np.zeros((sites, len(self.ceilings)), dtype=bool)
        """Which ceilings broke there."""
        self._stalls = np.zeros((2, sites), dtype=np.intp)
        """Trials in a row at the top of the ramp, and deliveries that fell short."""
        self._least = 1 - problem.tuning.guard.measuring_error
        """Of what was asked. A rig that always delivers a little less must not stall the ramp."""
        self.given = np.zeros((sites, levels), dtype=np.intp)
        """Trials by their setting, whatever was delivered."""
        self.latest = (-1, -1)
        """The site and level of the last trial."""
        self._loads = np.full((sites, levels), np.inf)
        """Of each cleared level: the least share of a ceiling that a trial read there."""

    @abstractmethod
    def _learn(self, site: int, level: int, responses: Floats) -> None: ...

    @abstractmethod
    def benefits(self, site: int) -> tuple[Ints, Ints]:
        """The level of each trial without the benefit, and of each with it."""

    @abstractmethod
    def onset(self, site: int) -> Floats:
        """The chance that each level is the lowest with the benefit, and then that none has it."""

    @abstractmethod
    def over_a_ceiling(self, site: int) -> Floats:
        """By level: the chance that more than half of the trials there would break a ceiling."""

    def observe(self, stimulus: Stimuli, responses: Floats, asked: Stimuli | None = None) -> None:
        site, settings = int(self.sites.of(stimulus)[0]), self.sites.settings
        intensity, measured = float(stimulus.values(self.sites.factor)[0]), ~np.isnan(responses)
        level = int(np.abs(settings - intensity).argmin())
        set_to = self.count(site, intensity, measured, asked)
        setting = level if set_to is None else int(settings.searchsorted(set_to))
        self.given[site, setting] += 1
        self.latest = site, level
        self._learn(site, level, responses)
        if (over := responses > self.ceilings).any():
            self._breach(site, level, over)
            self.breached_as_set[site] = min(self.breached_as_set[site], setting)
        elif measured[np.isfinite(self.ceilings)].all():
            # A lower trial is a check, or part of a new climb: the ramp was not trying to rise.
            self._stalls[0, site] = (self._stalls[0, site] + 1) * (level >= self.climbed[site])
            in_full = intensity >= self._least * settings[setting]
            self._stalls[1, site] += set_to is not None and not in_full
            self._clear(site, self._level_under(intensity, setting), responses)
            self._climb(site, setting if in_full else -1)

    @property
    def stalls(self) -> Ints:
        """By site: how many trials have failed to raise its ramp since it last rose."""
        return np.asarray(self._stalls.max(axis=0))

    def _climb(self, site: int, level: int) -> None:
        level = max(level, self.cleared[site])
        if level > self.climbed[site]:
            self.climbed[site], self._stalls[:, site] = level, 0

    def _level_under(self, intensity: float, setting: int) -> int:
        """Rounded down, but not from a measured value that is just short of its own setting."""
        settings = self.sites.settings
        upper, lower = settings[setting], settings[setting - 1] if setting else 0
        if 0 <= upper - intensity <= min((upper - lower) / 4, upper / 10):
            return setting
        return int(settings.searchsorted(intensity * (1 + 1e-9), side="right")) - 1

    def _clear(self, site: int, level: int, responses: Floats) -> None:
        if level >= 0:
            self.cleared[site] = max(self.cleared[site], level)
            sized = np.isfinite(self.ceilings) & (self.ceilings != 0)
            loads = 1 + (responses[sized] - self.ceilings[sized]) / np.abs(self.ceilings[sized])
            self._loads[site, level] = min(self._loads[site, level], loads.max(initial=0))

    def _breach(self, site: int, level: int, over: Mask) -> None:
        # Under a level that had room to spare: the guard voids all that was cleared, at any site.
        if (self._loads[site, level + 1 :] < self.problem.tuning.guard.warning_load).any():
            self.climbed[:], self.cleared[:], self._stalls[:], self._loads[:] = -1, -1, 0, np.inf
        if level < self.breached[site]:
            self.breached[site], self.over[site] = level, over
