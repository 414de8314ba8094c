"""One factor's levels, and where they lie: how alike two levels are follows from their distance.

Distances are in steps. On an array a step is the pitch. On a list of values it is one place in
their order, because labs already space their values on the scale that matters. A range has as
many steps as values, spread evenly on its own scale.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from stimloop.arrays import Floats, Ints
from stimloop.caching import cached
from stimloop.space.spec import Factor

SAME_SETTING = 0.005
"""A delivered value within this share of a setting is that setting, as the rig measured it."""
OVERSHOOT = 0.05
"""A robot that aims at a range's end misses it outwards half the time: by up to this share."""


def is_setting(value: object, setting: float) -> bool:
    return isinstance(value, int | float) and abs(value - setting) <= SAME_SETTING * abs(setting)


class Scale:
    """Levels are numbered from 0 as the factor lists them. An optional factor's last is null."""

    def __init__(self, factor: Factor) -> None:
        self.factor = factor
        levels = factor.levels
        self.count = len(levels)
        """Without null."""
        self.values = [*levels, None] if factor.optional else [*levels]
        self.level_of = {value: level for level, value in enumerate(self.values)}
        self.numeric = not (factor.electrodes or isinstance(levels[0], str))
        self.may_be_unused = bool(factor.pole and factor.optional)
        """A pole that is null makes another configuration, and not part of a stimulus."""
        self.margin = max(0.5, OVERSHOOT * (self.count - 1)) if factor.range else 0.5
        """How many steps past either end a delivered value is still on the scale."""
        self._nearby: dict[int, Ints] = {}

    @cached
    def numbers(self) -> Floats:
        """By level, and then NaN for null. All NaN for electrodes and text."""
        listed = self.values[: self.count] if self.numeric else [np.nan] * self.count
        return np.array([*listed, np.nan], dtype=float)

    @cached
    def ascending(self) -> Ints:
        """A numeric factor's levels, from its lowest value to its highest."""
        return np.argsort(self.numbers[:-1])

    @cached
    def by_size(self) -> Ints:
        """The same, whatever their sign."""
        return np.argsort(np.abs(self.numbers[:-1]), kind="stable")

    @cached
    def ranks(self) -> Ints:
        """By level, its place in `ascending`."""
        return np.argsort(self.ascending)

    @cached
    def radius(self) -> float:
        """Of a circular factor: its two most different values are as far apart as a line's ends."""
        assert self.factor.period
        turns = np.sort(self.numbers[:-1] / self.factor.period % 1)
        covered = 1 - np.diff(turns, append=turns[0] + 1).max()
        return max(self.count - 1, 1) / (2 * math.sin(math.pi * np.clip(covered, 1e-3, 0.5)))

    def position(self, values: Floats) -> Floats:
        """Of any values of a numeric factor, in steps along its line or round its circle."""
        if period := self.factor.period:
            return values / period % 1 * (2 * math.pi * self.radius)
        known, last = self.numbers[self.ascending], self.count - 1
        if not last:
            return np.zeros(np.shape(values))
        if self.factor.range and self.factor.range.scale == "log":
            ratios = np.maximum(values / known[0], 1e-300)
            return np.asarray(last * np.log(ratios) / math.log(known[-1] / known[0]))
        below = np.clip(np.searchsorted(known, values) - 1, 0, last - 1)
        return np.asarray(below + (values - known[below]) / (known[below + 1] - known[below]))

    @cached
    def positions(self) -> Floats:
        """By level, null left out."""
        return self.position(self.numbers[:-1])

    @cached
    def _in_order(self) -> tuple[Ints, Floats]:
        """The levels by position, and the positions halfway between them."""
        order = np.argsort(self.positions, kind="stable")
        if not self.factor.period:
            return order, (self.positions[order][1:] + self.positions[order][:-1]) / 2
        turn = 2 * math.pi * self.radius
        along = np.concatenate([self.positions[order] + laps * turn for laps in (-1, 0, 1)])
        return np.tile(order, 3), (along[1:] + along[:-1]) / 2

    def nearest(self, positions: Floats) -> Ints:
        order, halfway = self._in_order
        if self.factor.period:
            positions = positions % (2 * math.pi * self.radius)
        return np.asarray(order[np.searchsorted(halfway, positions)])

    def place(self, value: float) -> tuple[int, bool] | None:
        """The nearest level and whether the value counts as it; None if it is off the scale."""
        position = self.position(np.array([value], dtype=float))
        level = int(self.nearest(position)[0])
        if is_setting(value, self.numbers[level]):
            return level, True
        past = max(-position[0], position[0] - (self.count - 1))
        inside = self.factor.period or (self.count > 1 and past <= self.margin)
        return (level, False) if inside else None

    def spread(self, most: int) -> Ints:
        """The levels but null; of a numeric factor, at most this many, evenly on its scale."""
        if not self.numeric or self.count <= most:
            return np.arange(self.count)
        along = np.linspace(self.positions.min(), self.positions.max(), most)
        return np.unique(self.nearest(along))

    def nearby(self, level: int) -> Ints:
        """The levels, from the nearest to this one to the furthest."""
        if level not in self._nearby:
            distances = np.linalg.norm(self.coordinates - self.coordinates[level], axis=1)
            if len(self._nearby) >= 64:
                self._nearby.clear()
            self._nearby[level] = np.argsort(distances.round(6), kind="stable")
        return self._nearby[level]

    @cached
    def coordinates(self) -> Floats:
        """(levels without null, dimensions), in steps."""
        period = self.factor.period
        if self.factor.electrodes:
            places = np.array([electrode.position for electrode in self.factor.electrodes])
            if not period:
                return _in_pitches(places)
            # An angle and a length share no unit, so each is taken in its own pitch.
            ring = _on_circle(2 * math.pi * places[:, 0] / period).round(9)
            return np.hstack([_in_pitches(ring), _in_pitches(places[:, 1:])])
        if not self.numeric:
            return np.asarray(np.eye(self.count) / math.sqrt(2))
        if period:
            return self.radius * (1 + _on_circle(self.positions / self.radius))
        return self.positions[:, None]


def _on_circle(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _in_pitches(positions: Floats) -> Floats:
    positions = positions - positions.min(axis=0)
    if not positions.any():
        return np.zeros(positions.shape)
    positions /= positions.max()
    sites = np.unique(positions.round(9), axis=0)
    return np.asarray(positions / np.median(KDTree(sites).query(sites, k=2)[0][:, 1]))
