"""What earlier stimuli mean for the next one: the charge spent, and the level to step up from."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

Sizes = dict[str, float]
"""The size of each numeric setting of a stimulus, by quantity. One that is left out is 0."""
Shortfalls = dict[str, tuple[float, float]]
"""By quantity: the highest size that was set and not delivered, and what came instead."""

_MEASURING_ERROR = 0.01


@dataclass(frozen=True)
class Exposure:
    """What the rest of the session means for one more stimulus."""

    charge_nc: float = 0.0
    """Delivered, or issued and so perhaps delivered."""
    before: Sizes = field(default_factory=dict)
    """The lowest that may come just before it."""
    after: Sizes = field(default_factory=dict)
    """The highest that may come just after it."""
    reached: Mapping[str, Sizes] = field(default_factory=dict)
    """The highest that each electrode has had, by `site_key`."""


def site_key(factor: str, electrode: object) -> str:
    whole = int(electrode) if isinstance(electrode, float) and electrode.is_integer() else electrode
    return f"{factor}={whole!r}"


@dataclass(frozen=True)
class Dose:
    sizes: Sizes
    """With currents that meet on a contact added up."""
    own: Sizes
    """What each of `sites` is sure to have had."""
    sites: list[str]

    def or_as_set(self, suggested: "Dose") -> "Dose":
        """For steps, each measured size counts as the one that was set, if it is that close."""
        if self.sites != suggested.sites:
            return self
        sizes, own = _as_set(self.sizes, suggested.sizes), _as_set(self.own, suggested.own)
        return Dose(sizes, own, self.sites)


def _as_set(measured: Sizes, asked: Sizes) -> Sizes:
    return measured | {
        name: size
        for name, size in asked.items()
        if math.isclose(measured.get(name, 0), size, rel_tol=_MEASURING_ERROR)
    }


def shortfalls_after(known: Shortfalls, as_set: Dose, suggested: Dose) -> Shortfalls:
    """Each stands until that much has been delivered."""
    left = {name: s for name, s in known.items() if as_set.sizes.get(name, 0) < s[0]}
    for name, asked in suggested.sizes.items():
        if (given := as_set.sizes.get(name, 0)) < asked >= left.get(name, (0, 0))[0]:
            left[name] = asked, given
    return left


@dataclass(frozen=True)
class Steps:
    """It is kept with or without a step limit, since one can be added at any time."""

    latest: dict[int, Sizes] = field(default_factory=lambda: {0: {}})
    """What may have been the last delivered, by how many trials had been issued.

    Answers do not tell the order of delivery. A stimulus is known not to be the last only once a
    trial that was issued after its answer has been answered too.
    """
    highest: Sizes = field(default_factory=dict)
    reached: dict[str, Sizes] = field(default_factory=dict)
    restarted_after: int = 0
    """Trials up to this one came before the latest idle time."""

    def delivered(self, dose: Dose, trial: int, issued: int) -> "Steps":
        latest = {n: sizes for n, sizes in self.latest.items() if n >= trial}
        reached = self.reached
        for site in dose.sites if trial > self.restarted_after else ():
            if (higher := _highest([reached.get(site, {}), dose.own])) != reached.get(site):
                reached = reached | {site: higher}
        highest = _highest([self.highest, dose.sizes])
        return Steps(_with(latest, dose, issued), highest, reached, self.restarted_after)

    def perhaps_delivered(self, dose: Dose, issued: int) -> "Steps":
        """It may have been the last, but is no ground to climb from."""
        return replace(self, latest=_with(self.latest, dose, issued))

    def restarted(self, issued: int) -> "Steps":
        return Steps({issued: {}}, self.highest, {}, issued)

    def exposure(self, charge_nc: float, pending: Iterable[Dose] = ()) -> Exposure:
        """For a stimulus that joins the pending ones, which may be delivered in any order."""
        waiting = [dose.sizes for dose in pending]
        before = _lowest([*self.latest.values(), *waiting])
        return Exposure(charge_nc, before, _highest(waiting), self.reached)

    @property
    def for_recommendation(self) -> Exposure:
        """A recommendation spends no budget, and is at most a step above all that was tried."""
        return Exposure(-math.inf, self.highest, {}, self.reached)


def _with(latest: dict[int, Sizes], dose: Dose, issued: int) -> dict[int, Sizes]:
    return latest | {issued: _lowest([latest.get(issued, dose.sizes), dose.sizes])}


def _lowest(all_sizes: list[Sizes]) -> Sizes:
    first, *others = all_sizes
    for sizes in others:
        first = {name: min(size, sizes[name]) for name, size in first.items() if name in sizes}
    return first


def _highest(all_sizes: list[Sizes]) -> Sizes:
    highest: Sizes = {}
    for sizes in all_sizes:
        for name, size in sizes.items():
            if size > highest.get(name, 0):
                highest[name] = size
    return highest
