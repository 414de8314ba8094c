"""The synthetic problems of the BIF and MP-BO papers, as subjects. All are maximised."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from stim_sim.subjects.base import Subject
from stim_sim.subjects.functions import ackley, hartmann6, michalewicz
from stimloop.arrays import Floats
from stimloop.space.grid import Space
from stimloop.space.spec import Factor, SpaceSpec

BIF_NOISE = 0.1
MP_BO_NOISE = 0.025

NONLINEARITIES: dict[str, Callable[[Floats, Floats, float], Floats]] = {
    "exponential": lambda f, g, alpha: (f + g) ** alpha,
    "exponential-inside": lambda f, g, alpha: f**alpha + g,
    "multiplicative": lambda f, g, alpha: f + g + alpha * f * g,
}

_PLANE = np.linspace(0, 2, 15)
_CUBE = np.linspace(0, 4, 10)


@dataclass(frozen=True, eq=False)
class Formula(Subject):
    """A known function on a grid, with Gaussian noise."""

    noise_sd: Floats
    """(stimuli,)"""

    def respond(self, index: int, rng: np.random.Generator, muscle: int = 0) -> Floats:
        return np.asarray(self.truth[index] + self.noise_sd[index] * rng.standard_normal())


def true_children(subject: Subject, muscle: int = 0) -> list[Floats]:
    """Per factor, the mean response to each of its levels alone."""
    factors = range(len(subject.space.factors))
    return [subject.truth[subject.space.alone(factor), muscle] for factor in factors]


def _space(axis: Floats, names: Sequence[str], *, optional: bool) -> Space:
    factors = [Factor(name=name, values=axis.tolist(), optional=optional) for name in names]
    return Space(SpaceSpec(factors=factors))


def _hierarchy(
    name: str, axis: Floats, children: Sequence[Floats], parent: Floats, noise: float
) -> Formula:
    """A complete stimulus answers with the parent, and any other with the sum of its children.

    The noise's standard deviation is `noise` times the range of the function that answers.
    """
    space = _space(axis, "xyz"[: len(children)], optional=True)
    truth, ranges = np.zeros((2, space.size))
    for child, levels, present in zip(children, space.levels, space.present, strict=True):
        truth[present] += child[levels[present]]
        ranges[present] += np.ptp(child)
    truth[space.complete], ranges[space.complete] = parent.ravel(), np.ptp(parent)
    return Formula(name, "synthetic", space, ("response",), truth[:, None], noise * ranges)


def _ripple(pole: float) -> Floats:
    """sin(2 pi x) / (x - pole) + 2 for a whole-number pole, with its limit there."""
    return np.asarray(2 * np.pi * np.sinc(2 * (_PLANE - pole)) + 2)


def _ridge(name: str, f: Floats, g: Floats, offset: float, noise: float = BIF_NOISE) -> Formula:
    x, y = np.ix_(_PLANE, _PLANE)
    return _hierarchy(name, _PLANE, [f, g], np.add.outer(f, g) / ((x - y) ** 2 + offset), noise)


def bif_2d(noise: float = BIF_NOISE) -> Formula:
    return _ridge("bif-2d", _ripple(1), _ripple(2), 2, noise)


def bif_3d_printed() -> Formula:
    """As the paper prints it. Its first factor explains 99.9% of the variance."""
    children = [-((_CUBE - 2) ** 5), np.sin(_CUBE) ** 3, (np.log1p(_CUBE) + 1) / (_CUBE + 1)]
    f, g, k = np.ix_(*children)
    return _hierarchy("bif-3d-printed", _CUBE, children, (f + g + k) ** 2 + 2, BIF_NOISE)


def bif_3d_trigonometric() -> Formula:
    """From the authors' code, and probably the one behind the paper's table."""
    children = [wave(2 * np.pi * _CUBE) for wave in (np.sin, np.cos, np.tan)]
    (f, g, k), (x, y, z) = np.ix_(*children), np.ix_(_CUBE, _CUBE, _CUBE)
    spread = np.sqrt((x - y) ** 2 + (x - z) ** 2 + (y - z) ** 2)
    parent = (f + g + k) / (spread + 2)
    return _hierarchy("bif-3d-trigonometric", _CUBE, children, parent, BIF_NOISE)


def bif_polynomial() -> Formula:
    return _ridge("bif-polynomial", 2 - (_PLANE - 2) ** 2, 2 - (_PLANE - 0.5) ** 4, 2)


def bif_modular() -> Formula:
    """Its first child is that of `bif_polynomial`, and its second that of `bif_2d`."""
    return _ridge("bif-modular", 2 - (_PLANE - 2) ** 2, _ripple(2), 4)


def bif_nonlinear(family: str, alpha: float = 2) -> Formula:
    f, g = np.sin(_PLANE), np.tanh(_PLANE)
    parent = NONLINEARITIES[family](f[:, None], g, alpha)
    return _hierarchy(f"bif-{family}", _PLANE, [f, g], parent, BIF_NOISE)


def _negated(
    name: str, function: Callable[[Floats], Floats], axis: Floats, dimensions: int
) -> Formula:
    """A test function upside down, scaled to run from 0 to 1 on its grid."""
    space = _space(axis, [f"x{k + 1}" for k in range(dimensions)], optional=False)
    values = function(axis[space.levels.T])
    truth = (values.max() - values) / np.ptp(values)
    noise_sd = np.full(space.size, MP_BO_NOISE)
    return Formula(name, "synthetic", space, ("response",), truth[:, None], noise_sd)


_TEST_FUNCTIONS = {
    "ackley-2": (ackley, np.linspace(-32, 32, 64), 2),
    "michalewicz-2": (michalewicz, np.linspace(0, np.pi, 64), 2),
    "michalewicz-4": (michalewicz, np.linspace(0, np.pi, 10), 4),
    "hartmann-6": (hartmann6, np.linspace(0, 1, 5), 6),
}

PROBLEMS: dict[str, Callable[[], Subject]] = {
    "bif-2d": bif_2d,
    "bif-3d-printed": bif_3d_printed,
    "bif-3d-trigonometric": bif_3d_trigonometric,
    "bif-polynomial": bif_polynomial,
    "bif-modular": bif_modular,
    **{f"bif-{family}": partial(bif_nonlinear, family) for family in NONLINEARITIES},
    **{name: partial(_negated, name, *grid) for name, grid in _TEST_FUNCTIONS.items()},
}
