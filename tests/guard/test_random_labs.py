import random

import pytest

from tests.guard.lab import FAST, Lab

FITTED = [{"method": "gp_ucb"}, {"method": "bif", "preset": "paper"}, {"method": "laferriere"}]


@pytest.mark.parametrize("seed", range(56))
def test_nothing_outside_a_limit_is_ever_issued(seed):
    Lab(random.Random(seed), FAST[seed % len(FAST)]).run(60).replay()


@pytest.mark.parametrize("optimizer", FITTED, ids=lambda optimizer: optimizer["method"])
def test_nor_by_the_published_methods(optimizer):
    Lab(random.Random(3), optimizer).run(16).replay()
