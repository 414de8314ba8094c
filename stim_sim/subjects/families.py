"""The BEGP paper's families of related tasks. They are negated, so that each is maximised."""

from collections.abc import Callable

import numpy as np

from stim_sim.subjects.base import Subject
from stim_sim.subjects.problems import Formula
from stimloop.arrays import Floats
from stimloop.space.grid import Space
from stimloop.space.spec import Factor, SpaceSpec

PAST_TASKS = 5
_X = np.linspace(0, 1, 101)


def toy(rng: np.random.Generator) -> list[Subject]:
    """The current task, then the past ones."""
    shift, depth = rng.random((2, 1 + PAST_TASKS, 1))
    z = shift + 4 * _X - 4
    return _subjects("toy", 0.1 * z**4 - z**2 + (2 + depth) * np.sin(2 * z))


def forrester(rng: np.random.Generator) -> list[Subject]:
    """Forrester's function, then its low-fidelity form and other past tasks."""
    drawn = rng.uniform((0, 0, -5), (1, 10, 0), (PAST_TASKS - 1, 3))
    terms = np.array([(6 * _X - 2) ** 2 * np.sin(12 * _X - 4), _X - 0.5, np.ones_like(_X)])
    return _subjects("forrester", np.vstack([(1, 0, 0), (0.5, 10, -5), drawn]) @ terms)


def _subjects(name: str, curves: Floats) -> list[Subject]:
    space = Space(SpaceSpec(factors=[Factor(name="x", values=_X.tolist())]))
    return [
        Formula(name, "synthetic", space, (f"task {k}",), -curve[:, None], np.zeros(len(_X)))
        for k, curve in enumerate(curves)
    ]


FAMILIES: dict[str, Callable[[np.random.Generator], list[Subject]]] = {
    "toy": toy,
    "Forrester": forrester,
}
