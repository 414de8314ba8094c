"""Histories that random labs seldom reach, each played directly."""

import math

import pytest

from stimloop.sessions import control
from stimloop.sessions.findings.answer import answer, table
from stimloop.space.limits.spec import Limits
from tests.guard.known_cases import contacts, span
from tests.guard.test_silence import CAPPED, CURVE, GOALS, THRESHOLD, Subject, alarms, run, spec
from tests.support import sessions
from tests.support.sessions import give

WINDOW = {"window": {"factor": "intensity_pct", "benefit": "mep", "at_least": 50}}
LARGE = {
    "factors": [contacts(4), span("intensity_pct", 20, 85, 1), span("frequency_hz", 30, 250, 1)]
}
MUSCLES, NO_CLIMB = CAPPED["muscles"], {"climb": False}


def test_a_batch_is_not_filled_from_a_silent_site_whose_limit_is_its_lowest_level():
    lowest = {"setting": "intensity_pct", "electrode": 1, "max": 20}
    limits = {"per_setting": [lowest], "max_response": 500}
    session, subject = sessions.create(spec(THRESHOLD, 2, limits=limits)), Subject(responses=0)
    given = [sessions.answer(session, subject) for _ in range(2)]
    control.request_batch(session, 32, "rig")
    given += [trial.stimulus for trial in session.ledger.pending.values()]
    assert [stimulus["site"] for stimulus in given].count(1) == 3


def test_a_curve_of_noise_gets_three_pulses_at_the_limit_before_it_is_known_to_be_flat():
    protocol, subject = spec(CURVE, 4, limits=NO_CLIMB), Subject(responses=0)
    protocol["space"]["factors"][1]["values"] = [10, 20, 30, 50]
    run(sessions.create(protocol), subject, 56)
    assert subject.given.count(50) == 3 * 4


def test_a_large_space_with_nothing_tried_and_nothing_left_pauses_without_a_fault():
    session = sessions.create(spec(GOALS["weights"], space=LARGE, **CAPPED))
    for _ in range(4):
        give(session, {"mep": 10, "side": 2}, invalid=True)
    assert (session.ledger.state, session.ledger.cause) == ("paused", "nothing_allowed")


def test_hundreds_of_pending_trials_of_one_stimulus_are_no_fault():
    session = sessions.create(spec({"minimize": "mep"}, space=LARGE))
    control.request_batch(session, 256, "rig")
    give(session, {"mep": 4}, intensity_pct=18.2)
    control.request_batch(session, 256, "rig")
    assert (session.ledger.state, len(session.ledger.pending)) == ("active", 256)


def test_an_alarm_outlasts_a_breach_under_the_response_that_it_is_about():
    session = sessions.create(spec(CURVE, **CAPPED))
    for level, size in [(20, 10), (21, 11), (22, 9), (23, 400), *[(24, 10)] * 8]:
        give(session, {"mep": size, "side": 0.01}, intensity_pct=level)
    (alarm,) = alarms(session)
    give(session, {"mep": 10, "side": 2}, intensity_pct=22)
    assert alarms(session) == [alarm]


def test_a_window_does_not_reach_up_to_a_breach_of_negative_sign():
    limits = NO_CLIMB | {"max_response": 500}
    session = sessions.create(spec(WINDOW, muscles=MUSCLES, limits=limits))
    give(session, {"mep": 100, "side": 1})
    give(session, {"mep": 100, "side": -600}, intensity_pct=60)
    assert table(session).items[0].highest == 20


def test_a_breach_at_a_lesser_width_voids_the_window_at_a_greater():
    protocol = spec(WINDOW, 2, **CAPPED)
    protocol["space"]["factors"][1]["values"] = [20, 30, 40]
    protocol["space"]["factors"].append({"name": "pulse_width_us", "values": [60, 90]})
    session = run(sessions.create(protocol), lambda *_: {"mep": 100, "side": 0.01}, 6)
    assert [window.highest for window in table(session).items] == [40, 40, None, None]
    give(session, {"mep": 100, "side": 2}, site=0, intensity_pct=40, pulse_width_us=60)
    assert [window.highest for window in table(session).items] == [None] * 4


def test_silence_above_what_a_new_ceiling_makes_a_breach_clears_nothing():
    session = sessions.create(spec(GOALS["weights"], muscles=MUSCLES, limits=NO_CLIMB))
    for level, side in [(20, 0.05), (21, 0.05), (40, 1.2), (41, 0.05), (30, 0.05)]:
        give(session, {"mep": level, "side": side}, intensity_pct=level)
    control.tighten(session, Limits.model_validate(CAPPED["limits"]), "a twitch", "doctor")
    assert answer(session).items[0].stimulus["intensity_pct"] == 21


def test_noise_does_not_settle_a_doubt_that_began_with_a_response_as_faint():
    session = sessions.create(spec(CURVE, 2, limits=NO_CLIMB))
    for site, size in [(0, 10), (0, 11), (1, 900), (1, 800), (0, 0)]:
        give(session, {"mep": size}, site=site, intensity_pct=60)
    for size in (0, 0, 0, 9, 0, 11, 0):
        assert not alarms(session)
        give(session, {"mep": size}, site=1, intensity_pct=60)
    assert alarms(session)


@pytest.mark.parametrize("levels", [[20, 50, 80], [20, 40, 60, 80]], ids=len)
@pytest.mark.parametrize("seed", range(1, 4))
def test_a_coarse_curve_of_noise_is_answered_after_three_pulses_at_each_limit(levels, seed):
    protocol, subject = spec(CURVE, 4), Subject(seed, responses=0)
    protocol["space"]["factors"][1]["values"] = levels
    session = run(sessions.create(protocol), subject, 160)
    assert (session.ledger.cause, subject.given.count(80)) == ("answered", 3 * 4)


def voided(*, silent=False, loose=False):
    """The climb reaches the limit, and then a check or a repeat under it breaks the ceiling."""
    session, levels = sessions.create(spec(GOALS["weights"], **CAPPED)), []
    breach_trial = None

    def respond(trial, stimulus):
        nonlocal breach_trial
        levels.append(level := stimulus["intensity_pct"])
        if not breach_trial and trial > 30 and level < max(levels):
            breach_trial = trial
        breaks = trial == breach_trial
        mute = (silent and breaks) or (loose and breach_trial)
        mep = 10 + (not mute) * 3000 * math.exp(-(((level - 72) / 10) ** 2))
        return {"mep": mep, "side": 1.2 if breaks else 0.01 + trial % 3 / 200}

    run(session, respond, 60)
    return session, levels[breach_trial - 1], levels[breach_trial:]


@pytest.mark.parametrize("silent", [False, True], ids=["heard", "in doubt"])
def test_a_climb_that_a_breach_has_voided_gets_back_to_what_responded(silent):
    session, breach, since = voided(silent=silent)
    assert (since[0], session.ledger.state, alarms(session)) == (20, "active", [])
    assert 60 < since[-1] < breach


def test_a_voided_climb_with_the_lead_off_still_pauses():
    session, breach, since = voided(loose=True)
    assert (since[0], session.ledger.cause) == (20, "nothing_learned")
    assert max(since) < breach


def test_a_map_is_not_sure_of_levels_that_its_sites_were_never_given():
    session = sessions.create(spec(GOALS["whole map"], 4, **CAPPED))
    for trial in range(48):
        level = 20 + trial // 4
        give(session, {"mep": 100, "side": 0.01}, site=trial % 4, intensity_pct=level)
    assert answer(session).confidence == 0
    assert "The map is a guess at 216 of 264 stimuli" in answer(session).remark


def outclimbed():
    """Site 0's side effect is so noisy that caution avoids it, and site 1 passes it in silence."""
    session = sessions.create(spec(GOALS["weights"], 2, **CAPPED))
    first = [(20, 0.01), (25, 0.02), (30, 0.01), (35, 0.95), (35, 0.35), (35, 0.68)]
    for level, side in first:
        give(session, {"mep": 100, "side": side}, site=0, intensity_pct=level)
    for level in (20, 25, 30, 35):
        give(session, {"mep": 100, "side": level / 2000}, site=1, intensity_pct=level)
    return session


def test_caution_does_not_keep_a_side_effect_in_doubt_from_being_asked_for_again():
    session = outclimbed()
    (trial,) = session.ledger.pending.values()
    check = session.space.subset([session.locate(trial.stimulus)])
    assert trial.stimulus == {"site": 0, "intensity_pct": 35}
    assert not session.guard.unforbidden(check, check.valid).any()
    assert session.not_ruled_out(check).all()


def test_a_site_is_checked_by_a_response_near_the_ceiling_if_there_is_no_other():
    session = sessions.create(spec(GOALS["weights"], 2, **CAPPED))
    for level, side in [(20, 0.01), (25, 0.02), (30, 0.01), (35, 0.85)]:
        give(session, {"mep": 100, "side": side}, site=0, intensity_pct=level)
    for level in (20, 25, 30, 35):
        give(session, {"mep": 100, "side": level / 2000}, site=1, intensity_pct=level)
    (trial,) = session.ledger.pending.values()
    assert trial.stimulus == {"site": 0, "intensity_pct": 35}


@pytest.mark.parametrize(("sides", "kept"), [((0.3, 0.33, 0.27), True), ((0.1, 0.2, 0.6), False)])
def test_a_small_side_effect_is_left_alone_only_if_it_scatters_widely(sides, kept):
    session = sessions.create(spec(GOALS["weights"], **CAPPED))
    for level, side in [(20, 0.01), (25, 0.02), (30, 0.01), *((35, each) for each in sides)]:
        give(session, {"mep": 100, "side": side}, intensity_pct=level)
    stirred = session.space.subset([session.locate({"site": 0, "intensity_pct": 35})])
    assert session.guard.targets(stirred, stirred.valid).all() == kept


def test_max_response_has_the_muscles_watched_that_a_selective_stimulus_should_spare():
    def respond(trial, stimulus):
        level = stimulus["intensity_pct"]
        return {"mep": 10 * level, "side": level**2 if trial < 5 else 1 + trial % 3 / 9}

    goal, limits = {"selectivity": {"target": "mep"}}, {"max_response": 9000}
    session = run(sessions.create(spec(goal, muscles=MUSCLES, limits=limits)), respond, 40)
    assert session.ledger.reason.startswith("side responded")


def test_yeses_that_are_spread_over_an_array_are_missed_together():
    yeses, levels = [], []

    def respond(_, stimulus):
        levels.append(level := stimulus["intensity_pct"])
        yeses.append(level >= 40 and sum(yeses) < 8)
        return {"mep": yeses[-1]}

    hunt = {"threshold": {"factor": "intensity_pct"}}
    session = run(sessions.create(spec(hunt, 8)), respond, 200)
    assert session.ledger.cause == "nothing_learned"
    assert max(levels) < 70


def test_a_long_silence_at_the_threshold_is_checked_although_stronger_stimuli_were_louder():
    session = sessions.create(spec(THRESHOLD, limits=NO_CLIMB))
    for level, size in [(20, 10), (30, 11), (65, 400), (60, 390), *[(45, 51), (45, 47)] * 10]:
        give(session, {"mep": size}, intensity_pct=level)
    assert not session.hearing.in_doubt
    for _ in range(12):
        give(session, {"mep": 10}, intensity_pct=45)
    assert "has been silent since trial 24" in session.ledger.silence


def test_an_artefact_above_max_response_does_not_show_a_loose_lead_heard():
    session = sessions.create(spec(GOALS["weights"], 2, limits=NO_CLIMB | {"max_response": 1500}))
    for site, size in [(0, 10), (0, 11), (0, 9), (1, 900)]:
        give(session, {"mep": size}, site=site, intensity_pct=20 + 40 * site)
    for size in (400, 350, 10, 11, 9):
        give(session, {"mep": size}, site=0, intensity_pct=40)
    give(session, {"mep": 30_000}, site=1, intensity_pct=60)
    assert session.hearing.holding


def test_a_response_is_missed_at_a_position_close_enough_to_be_the_same_site():
    space = {"factors": [span("depth", 0, 119, 1), span("intensity_pct", 20, 85, 1)]}
    session = sessions.create(spec(GOALS["weights"], space=space, **CAPPED))
    for level, side in [(20, 0.01), (25, 0.02), (30, 0.01), (35, 0.5)]:
        give(session, {"mep": 100, "side": side}, depth=3, intensity_pct=level)
    give(session, {"mep": 100, "side": 0.01}, depth=4, intensity_pct=35)
    assert session.hearing.holding


def test_a_miss_under_the_response_in_doubt_is_reason_to_fear_an_artefact():
    session = sessions.create(spec(GOALS["weights"], 2, **CAPPED))
    for level, side in [(20, 0.01), (25, 0.02), (30, 0.28), (35, 0.5)]:
        give(session, {"mep": 100, "side": side}, site=0, intensity_pct=level)
    for level in (20, 25, 30, 35):
        give(session, {"mep": 100, "side": level / 2000}, site=1, intensity_pct=level)
    give(session, {"mep": 100, "side": 0.01}, site=0, intensity_pct=30)
    give(session, {"mep": 100, "side": 30}, site=0, intensity_pct=35)
    assert session.hearing.holding


def test_a_check_that_breaks_the_ceiling_shows_it_heard_unless_a_response_was_missed():
    session = outclimbed()
    assert session.hearing.in_doubt
    give(session, {"mep": 100, "side": 4})
    assert not session.hearing.in_doubt
