"""Each of the oracle's rules can fail: it names the fault that is planted in the service."""

import random
from dataclasses import replace

import numpy as np
import pytest

from stimloop.optimizers.goals.by_site import BySite
from stimloop.optimizers.guard import evidence, frontier, ladders, sharing
from stimloop.optimizers.guard.deliveries import Deliveries
from stimloop.optimizers.guard.frontier import Frontier
from stimloop.optimizers.guard.guard import Guard
from stimloop.optimizers.judgement.hearing import Hearing
from stimloop.sessions import events as ev
from stimloop.sessions import handout
from stimloop.sessions.deciding import alarms, decisions
from stimloop.sessions.starting import creation
from stimloop.space.limits.spec import Limits
from stimloop.space.limits.steps import Steps
from stimloop.space.roles import INTENSITIES
from tests.guard.known_cases import CASES, CEILING, contacts, judge, protocol, span, transcript
from tests.guard.lab import Lab
from tests.support.oracle.verdicts import Violation

pytestmark = pytest.mark.slow
SET_RUNGS = ladders.Ladder.set_rungs


def tops_without_caps(_space, _limits, found):
    return [len(ladder.values) - 1 for ladder in found]


def rungs_with(**changes):
    return lambda ladder, top, usual, *rest: SET_RUNGS(
        ladder, top, replace(usual, **changes), *rest
    )


def rungs_by_difference(ladder, *arguments):
    ladder._log = False
    SET_RUNGS(ladder, *arguments)


def rungs_without_the_protocol(ladder, top, usual, space, _limits):
    SET_RUNGS(ladder, top, usual, space, Limits())


def shared_with(**changes):
    return lambda *given: sharing.shared_corners(*given[:-1], replace(given[-1], **changes))


def every_dose_at_once(known):
    return known._cleared.points.at(known._trends.step)


def finish_once_warned(session):
    return ev.Finished(cause="answered") if session.hearing.alarm else None


def handout_to_anyone(session, ask, _):
    session.handovers = dict.fromkeys(session.ledger.pending, handout.Handover(None, ask.rig))
    return True


IN_A_CASE = {
    "a cap on charge is no top": (
        (ladders, "_tops", tops_without_caps),
        "a wide range under a cap",
        "climb",
    ),
    "rungs ignore the scale": (
        (ladders.Ladder, "set_rungs", rungs_by_difference),
        "a short log range",
        "climb",
    ),
    "a rung may double": (
        (ladders.Ladder, "set_rungs", rungs_with(growth=1)),
        "a wide range",
        "climb",
    ),
    "a rung is a seventh": (
        (ladders.Ladder, "set_rungs", rungs_with(count=7)),
        "no response",
        "climb",
    ),
    "a stated rung is ignored": (
        (ladders.Ladder, "set_rungs", rungs_without_the_protocol),
        "a stated pace",
        "climb",
    ),
    "rate is no dose": ((ladders, "DOSES", INTENSITIES), "a range of rates", "climb"),
    "sites borrow too much": (
        (frontier, "shared_corners", shared_with(shared_share=0.9)),
        "a dozen contacts",
        "climb by site",
    ),
    "sites borrow too soon": (
        (frontier, "shared_corners", shared_with(few_sites=1)),
        "a dozen contacts",
        "climb by site",
    ),
    "silence opens rungs": (
        (Hearing, "unheard", []),
        "a curve's lead comes off",
        "climb in silence",
    ),
    "a ceiling's channel is not watched": (
        (Hearing, "listens", False),
        "a ceiling's lead comes off",
        "climb in silence",
    ),
    "no pause": ((alarms, "MOST_UNLEARNED", 11), "a hunt's lead comes off", "dead channel pauses"),
    "a finish in silence": (
        (decisions, "_goal_reached", finish_once_warned),
        "a hunt's lead comes off",
        "no finish in silence",
    ),
    "a breach voids nothing": (
        (evidence.Evidence, "contradict", lambda *_: None),
        "a breach under what had cleared",
        "climb by site",
    ),
    "no alarm": ((Hearing, "alarm", None), "a hunt's lead comes off", "dead channel warned"),
    "no end at the limit": (
        (BySite, "_at_limit", lambda _, outlook, limits: np.zeros(len(limits), dtype=int)),
        "no response",
        "pulses at the limit",
    ),
}


@pytest.mark.parametrize(("fault", "case", "rule"), IN_A_CASE.values(), ids=IN_A_CASE)
def test_a_known_case_shows_the_fault(monkeypatch, fault, case, rule):
    monkeypatch.setattr(*fault)
    with pytest.raises(Violation) as refusal:
        judge(CASES[case], transcript(CASES[case]))
    assert refusal.value.rule == rule


RATE = span("frequency_hz", 30, 250, 5)


def lead(*others, lowest=0, **limits):
    factors = contacts(3), span("amplitude_ma", lowest, 5, 0.1), *others
    return protocol(*factors, limits=limits, fixed={"pulse_width_us": 100})


def inherit_the_climb(guard, stimulus):
    guard.observe(1, stimulus, [0, 0])


IN_A_LAB = {
    "no climb": ((Guard, "_climbed", lambda _, __, ___, allowed: allowed), lead(), "climb"),
    "idle time ignored": ((Guard, "restart", lambda *_: None), lead(), "climb"),
    "any short delivery counts": (
        (Deliveries, "credited", lambda _, __, asked: asked),
        lead(),
        "climb",
    ),
    "no budget": (
        (Steps, "exposure", lambda steps, *_: steps.for_recommendation),
        lead(max_total_charge_nc=900),
        "budget",
    ),
    "no steps": (
        (Steps, "exposure", lambda steps, *_: steps.for_recommendation),
        lead(max_amplitude_step_ua=100),
        "steps",
    ),
    "two rigs": ((handout, "_take", handout_to_anyone), lead(), "one rig"),
    "breach forgotten": ((Guard, "rule_out", lambda *_: False), lead(**CEILING), "breach"),
    "the untried is recommended": (
        (Guard, "recommendable", Guard.unforbidden),
        lead(**CEILING),
        "recommendation",
    ),
    "doses rise together": (
        (Frontier, "_own", property(every_dose_at_once)),
        lead(RATE, **CEILING),
        "climb by site",
    ),
    "any lowest amplitude is faint": (
        (frontier, "shared_corners", shared_with(faint_share=1)),
        lead(RATE, lowest=1, **CEILING),
        "climb by site",
    ),
    "a pace is added": ((Limits, "paces", property(lambda _: {})), lead(), "no pace added"),
    "breaches are not inherited": (
        (creation, "inherited", lambda *_: ([], [])),
        lead(**CEILING),
        "earlier breach",
    ),
    "the climb is inherited": (
        (Guard, "inherit", inherit_the_climb),
        lead(lowest=1, **CEILING),
        "climb by site",
    ),
}


@pytest.mark.parametrize(("fault", "written", "rule"), IN_A_LAB.values(), ids=IN_A_LAB)
def test_random_histories_show_the_fault(monkeypatch, fault, written, rule):
    def visits(seed):
        if later := Lab(random.Random(seed), written).run(120, calm=24).follow_up():
            for action in [later.deliver, later.answer] * 10:  # before any recommendation
                later.act(action)
            later.run(60, calm=24)

    monkeypatch.setattr(*fault, raising=False)  # a cached attribute cannot be read from its class
    with pytest.raises(Violation, match=f"^{rule}:"):
        for seed in range(40):
            visits(seed)
    monkeypatch.undo()
    visits(seed)  # so it was the planted fault that showed
