import numpy as np
import pytest

from stimloop.space.grid import Space
from stimloop.space.spec import Factor, SpaceSpec
from stimloop.surrogates.memory import Memory
from stimloop.surrogates.problem import Problem
from stimloop.surrogates.settings import OptimizerSettings

SPACE = Space(SpaceSpec(factors=[Factor(name="level", values=list(range(50)))]))
RULES = ["random", "oldest", "worst", "mean", "geometric_mean"]


def filled(values, rule="random", seed=0, merge=True):
    settings = OptimizerSettings(memory_cap=len(values), eviction=rule)
    memory = Memory(Problem(SPACE, settings, seed), merge=merge)
    for index, value in enumerate(values):
        memory.add(index, value)
    return memory


def evicted(memory):
    before = set(memory.indices)
    memory.add(49, 1.0)
    (gone,) = before - set(memory.indices)
    return gone


@pytest.mark.parametrize(
    ("rule", "victim"), [("oldest", 1), ("worst", 2), ("mean", 4), ("geometric_mean", 3)]
)
def test_each_rule_evicts_its_own_point(rule, victim):
    # The mean is 27.9 and the geometric mean 6.6. The best is the oldest; the newest the worst.
    assert evicted(filled([100, 60, 1, 7, 25, 2, 0.5], rule)) == victim


def test_random_eviction_reaches_every_point_but_the_best_and_the_newest():
    assert {evicted(filled([1, 9, 2, 3, 0], seed=seed)) for seed in range(40)} == {0, 2, 3}


@pytest.mark.parametrize("merge", [True, False])
@pytest.mark.parametrize("rule", RULES)
def test_the_best_and_the_newest_always_stay(rule, merge):
    rng = np.random.default_rng(0)
    memory, newest = filled([0, -1, 0, 2], rule, merge=merge), 3
    for index, value in zip(rng.integers(50, size=200), rng.standard_normal(200), strict=True):
        best = memory.indices[memory.means[0].argmax()]
        memory.add(int(index), value)
        assert {best, newest, index} <= set(memory.indices)
        assert memory.size == 4
        newest = index


def test_repeats_merge_into_their_mean_and_scatter():
    values = np.random.default_rng(0).standard_normal((30, 2))
    memory = Memory(Problem(SPACE), merge=True, width=2)
    for row in values:
        memory.add(7, row)
    assert memory.counts.tolist() == [30]
    np.testing.assert_allclose(memory.means[:, 0], values.mean(axis=0))
    np.testing.assert_allclose(memory.scatter[0], 29 * np.cov(values.T))
