import random

import pytest

from stimloop.optimizers.guard.guard import Guard
from stimloop.sessions import handout
from stimloop.space.limits.steps import Steps
from tests.guard.lab import FAST, Lab
from tests.support.tiers import quick_for

FITTED = [{"method": "gp_ucb"}, {"method": "bif", "preset": "paper"}, {"method": "laferriere"}]


@pytest.mark.parametrize("seed", quick_for(2 * len(FAST), range(56)))
def test_nothing_outside_a_limit_is_ever_issued(seed):
    Lab(random.Random(seed), FAST[seed % len(FAST)]).run(60).replay()


@pytest.mark.parametrize("optimizer", FITTED, ids=lambda optimizer: optimizer["method"])
@pytest.mark.slow
def test_nor_by_the_published_methods(optimizer):
    Lab(random.Random(3), optimizer).run(16).replay()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [
        (Guard, "_climbed", lambda _, answered, stimuli, allowed: allowed),
        (Guard, "rule_out", lambda *_: False),
        (Guard, "restart", lambda *_: None),
        (Steps, "exposure", lambda steps, *_: steps.for_recommendation),
        (handout, "_take", lambda session, ask, _: handout_to_anyone(session, ask)),
    ],
    ids=["no climb", "breach forgotten", "idle time ignored", "no budget", "two rigs"],
)
def test_the_oracle_notices_a_fault(monkeypatch, owner, name, fault):
    monkeypatch.setattr(owner, name, fault)
    labs = (Lab(random.Random(seed), {"method": "extensive"}) for seed in range(60))
    with pytest.raises(AssertionError):
        all(lab.run(80) for lab in labs)


def handout_to_anyone(session, ask):
    session.handovers = dict.fromkeys(session.ledger.pending, handout.Handover(None, ask.rig))
    return True
