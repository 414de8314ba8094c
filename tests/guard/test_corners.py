"""The smallest cases of what random labs reach only now and then, judged by the same oracle."""

import random

from stimloop.sessions import answers
from tests.guard.known_cases import CEILING, HUNT, Case, contacts, judge, protocol, span, transcript
from tests.guard.lab import Lab
from tests.support.oracle.silence import FLOOR
from tests.support.oracle.witness import Answer

INTENSITY = span("intensity_pct", 20, 100, 1)


def lab_of(*factors, **rest):
    lab = Lab(random.Random(0), protocol(*factors, **rest))
    lab.mishaps = 0
    lab.act(lab.ask)
    return lab


def answer(lab, side=FLOOR, **delivered):
    """Answers the trial in hand, and has the next one judged."""
    ((trial, stimulus),) = lab.in_hand.items()
    responses = {"benefit": FLOOR, "side": side}
    observation = answers.Observation(trial=trial, responses=responses, delivered=delivered or None)
    answers.observe(lab.session, observation, "rig")
    lab.witness.answered(trial, Answer(stimulus, stimulus | delivered, responses))
    lab.act(lab.ask)


def test_a_breach_by_a_short_delivery_rules_out_what_was_delivered():
    open_at_once = {"per_setting": [{"setting": "intensity_pct", "start": 100}]}
    lab = lab_of(INTENSITY, limits=CEILING | open_at_once)
    assert 91 < lab.in_hand[1]["intensity_pct"] <= 100
    answer(lab, side=1, intensity_pct=91)
    assert not lab.session.not_ruled_out(lab.session.space)[91 - 20 :].any()


def test_a_delivery_far_under_the_lowest_value_opens_nothing():
    lab = lab_of({"name": "intensity_pct", "values": [10, 20, 30]}, limits={}, objective=HUNT)
    answer(lab, intensity_pct=1)


def test_sites_borrow_nothing_where_the_amplitude_is_fixed():
    factors = contacts(12), span("pulse_width_us", 20, 1000, 10)
    written = protocol(*factors, limits=CEILING, fixed={"amplitude_ua": 1000})
    case = Case(written, lambda s: (s["pulse_width_us"] / 1000, 0), trials=90)
    judge(case, transcript(case))


def test_a_response_at_another_width_does_not_excuse_a_silence():
    widths = {"name": "pulse_width_us", "values": [100, 200]}
    lab = lab_of(INTENSITY, widths, limits={}, objective=HUNT)
    for trial in range(40):
        lab.subject.respond = lambda s, is_on=trial < 14: {
            "benefit": 0.8
            if is_on and s["intensity_pct"] ** 2 * s["pulse_width_us"] > 16e4
            else FLOOR,
            "side": FLOOR,
        }
        lab.act(lab.deliver)
        lab.act(lab.answer)


def test_a_step_that_no_amplitude_makes_allowed_is_no_fault_after_a_skip():
    widths = {"name": "pulse_width_us", "values": [100, 120, 140]}
    amplitudes = {"name": "amplitude_ua", "values": [10, 20, 30]}
    limits = {"max_amplitude_step_ua": 10, "forbidden": [{"pulse_width_us": 120}]}
    lab = lab_of(amplitudes, widths, limits=CEILING | limits)
    answer(lab)
    lab.act(lab.skip)
