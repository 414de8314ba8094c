import random

import pytest

from stimloop.optimizers.goals.register import GOALS
from tests.guard.lab import Lab
from tests.guard.random_protocols import QUESTIONS
from tests.guard.soak import OTHER_METHODS, soak, visits
from tests.support.tiers import quick_for

FITTED = [{"method": "gp_ucb"}, {"method": "bif", "preset": "paper"}, {"method": "laferriere"}]


def test_every_registered_goal_has_a_generator():
    assert GOALS.keys() <= QUESTIONS.keys()


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seed", quick_for(1, range(4)))
def test_no_goal_breaks_a_guarantee(goal, seed):
    Lab.at_random(random.Random(f"{goal} {seed}"), goal).run(60).replay()


@pytest.mark.parametrize("seed", quick_for(1, range(2 * len(OTHER_METHODS))))
def test_nor_does_any_other_method(seed):
    optimizer = OTHER_METHODS[seed % len(OTHER_METHODS)]
    Lab.at_random(random.Random(seed), "weights", optimizer).run(60).replay()


@pytest.mark.parametrize("optimizer", FITTED, ids=lambda optimizer: optimizer["method"])
@pytest.mark.slow
def test_nor_do_the_published_methods(optimizer):
    Lab.at_random(random.Random(3), "weights", optimizer).run(16).replay()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_nor_do_full_batches_or_follow_up_visits(seed):
    for _, run in visits(seed):
        run()


@pytest.mark.slow
def test_the_long_run_tallies_what_it_covered_and_names_a_failing_seed(monkeypatch, capsys):
    assert not soak(1, first_seed=1)
    assert "while the climb binds" in capsys.readouterr().out
    monkeypatch.setattr(Lab, "review", lambda _: 1 / 0)
    assert soak(1, first_seed=1)
    assert "'ZeroDivisionError': [1]" in capsys.readouterr().out
