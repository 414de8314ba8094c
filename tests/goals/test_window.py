"""The therapeutic window: what it finds, what that costs, and what it says of the rest."""

import itertools
import random

import numpy as np
import pytest

from stim_sim.bench.goals import windows as bench
from stim_sim.subjects.reviews import patient as synthetic
from stimloop.sessions import recording
from stimloop.sessions.findings.answer import table
from stimloop.sessions.replay.comparison import replay
from stimloop.sessions.session import Session
from stimloop.store.snapshots import pack, unpack
from tests.support import rig, sessions, visits

BENEFIT_MA, SIDE_MA = (2.8, 1.3, 1.8, 3.2), (1.8, 3.3, 4.3, 2.3)
WINDOWS = [(None, 1.5), (1.5, 3), (2, 4), (None, 2)]
CEILING = {"muscle": "side", "max_response": 0}
ASKED = {"factor": "amplitude_ma", "benefit": "relief", "at_least": 1}


def spec(limits=(), factors=None, **fields):
    base = visits.lead_review(
        responses=[{"name": name, "kind": "yes_no"} for name in ("relief", "side")],
        objective={"window": ASKED},
        limits={"ceilings": [CEILING], **dict(limits)},
    )
    if factors:
        base["space"] = {"factors": factors}
    return base | fields


CONTACT, CURRENT = spec()["space"]["factors"]
RATED = {
    "responses": [{"name": name, "kind": "rating", "scale": [0, 10]} for name in ("pain", "side")],
    "objective": {"window": {"factor": "amplitude_ma", "benefit": "pain", "at_most": 2}},
}


def patient(_trial, stimulus):
    contact, current = stimulus["contact"], stimulus["amplitude_ma"]
    return {"relief": current >= BENEFIT_MA[contact], "side": current >= SIDE_MA[contact]}


def rated(trial, stimulus):
    told = patient(trial, stimulus)
    return {"pain": 2 if told["relief"] else 6, "side": 3 * told["side"]}


def spans(session):
    return [(window["from"], window["to"]) for window in session.windows()]


def visited(stimuli):
    return [contact for contact, _ in itertools.groupby(each["contact"] for each in stimuli)]


def breaches(session):
    return sum(bool(trial["breach"]) for trial in session.trials())


@pytest.fixture
def start(client):
    """Makes a session, which must replay whatever the test does to it."""
    made = []

    def start_(*arguments, **fields):
        made.append(client.create_session(spec(*arguments, **fields)))
        return made[-1]

    yield start_
    for session in made:
        assert replay(recording.read(session.recording())).difference is None


def finish(session, respond=patient, most=200):
    stimuli = rig.run(session, most, respond)
    assert session.info()["cause"] == "answered"
    return stimuli


@pytest.mark.parametrize(
    "limits", [{}, {"per_setting": [{"setting": "amplitude_ma", "max_step": 0.5}]}]
)
def test_four_contacts_cost_no_more_than_a_ramp_by_hand(start, limits):
    session = start(limits)
    stimuli = finish(session)
    assert (len(stimuli), breaches(session), visited(stimuli)) == (25, 4, [0, 1, 2, 3])
    assert spans(session) == WINDOWS
    assert [w["side_effect_at"] for w in session.windows()] == [2, 3.5, 4.5, 2.5]
    assert session.windows()[2]["words"] == "2 to 4 mA (side at 4.5 mA)"
    assert session.best().stimulus == {"contact": 2, "amplitude_ma": 3}


def test_what_was_not_tried_is_never_called_ineffective(start):
    session = start()
    rig.run(session, 6, patient)
    assert [(w["ends"], w["words"]) for w in session.windows()[:3]] == [
        ("side_effect", "no benefit up to 1.5 mA (side at 2 mA)"),
        ("not_finished", "no benefit up to 1 mA (not tried higher)"),
        ("not_tried", "not tried"),
    ]
    assert "none up to 1 mA, so far" in [finding["words"] for finding in session.answer()]
    assert session.best() is None


def test_a_cap_ends_a_ramp_even_if_it_comes_late(start):
    session = start({"per_electrode": [{"electrode": 1, "max_amplitude_ua": 2500}]})
    rig.run(session, 16, patient)
    session.tighten({"max_amplitude_ua": 3000}, "the patient is tired")
    finish(session)
    assert spans(session) == [(None, 1.5), (1.5, 2.5), (2, 3), (None, 2)]
    assert [w["ends"] for w in session.windows()[1:3]] == ["limit", "limit"]


def test_each_ceiling_can_end_a_ramp_and_is_named(start):
    session = start(
        {"ceilings": [CEILING, {"muscle": "speech", "max_response": 0}]},
        responses=[{"name": name} for name in ("relief", "side", "speech")],
    )
    finish(session, lambda t, s: patient(t, s) | {"speech": s["amplitude_ma"] > 3.2})
    ends = [(w["to"], w["side_effect"]) for w in session.windows()]
    assert ends == [(1.5, "side"), (3, "side, speech"), (3, "speech"), (2, "side")]


@pytest.mark.parametrize("begins_ma", [0, 1.2], ids=["at rest", "by a jump"])
def test_a_mild_side_effect_that_stays_mild_does_not_end_the_ramp(start, begins_ma):
    session = start({"ceilings": [{"muscle": "side", "max_response": 4}]}, [CURRENT], **RATED)

    def respond(_trial, stimulus):
        current = stimulus["amplitude_ma"]
        return {"pain": 6 - current, "side": 3 * (current > begins_ma) + 3 * (current > 4.2)}

    finish(session, respond)
    assert spans(session) == [(4, 4)]


def test_without_a_ceiling_it_strides_and_goes_back_for_the_start(start):
    fine = CURRENT | {"range": {"from": 0.5, "to": 5, "resolution": 0.1}}
    session = start({"ceilings": []}, [CONTACT, fine], **RATED)
    stimuli = finish(session, rated)
    assert spans(session) == [(level, 5) for level in BENEFIT_MA]
    assert len(stimuli) < 0.6 * 4 * 46
    assert visited(stimuli) == [0, 1, 2, 3]


@pytest.mark.parametrize(("ceilings", "at_limit"), [([], 3), ([CEILING], 1)])
def test_where_nothing_responds_only_saved_trials_are_spent_on_the_limit(start, ceilings, at_limit):
    fine = CURRENT | {"range": {"from": 2, "to": 5, "resolution": 0.1}}
    session = start({"ceilings": ceilings}, [fine])
    currents = [s["amplitude_ma"] for s in finish(session, lambda *_: {"relief": 0, "side": 0})]
    assert (currents.count(5), len(currents) <= 31) == (at_limit, True)
    assert "nothing responded" in session.info()["reason"]


def test_what_a_ceilings_lead_cleared_while_off_is_void_even_if_it_is_back_before_an_alarm(start):
    sizes = [{"name": "relief", "kind": "yes_no"}, {"name": "side", "kind": "size"}]
    session = start({"ceilings": [CEILING | {"max_response": 1}]}, responses=sizes)
    given = []

    def respond(trial, stimulus):
        given.append(stimulus["contact"])
        checks = given[given.index(1) :].count(0) if 1 in given else None
        is_off = checks is not None and checks <= 2
        side = max(stimulus["amplitude_ma"] - (2, 1.2, 2, 2)[stimulus["contact"]], 0) / 1.1
        return {"relief": True, "side": 0.01 + trial % 3 / 200 + side * (not is_off)}

    finish(session, respond)
    assert [highest for _, highest in spans(session)] == [3, 2, 3, 3]


def test_a_log_scale_of_sizes_with_a_side_effect_out_of_the_blue(start):
    log = {"name": "amplitude_ua", "range": {"from": 5, "to": 40, "resolution": 1, "scale": "log"}}
    session = start(
        {"ceilings": [{"muscle": "side", "max_response": 50}]},
        [log],
        responses=[{"name": "EMG"}, {"name": "side"}],
        objective={"window": {"factor": "amplitude_ua", "benefit": "EMG", "at_least": 100}},
    )

    def respond(trial, stimulus):
        current, noise = stimulus["amplitude_ua"], random.Random(trial).lognormvariate(0, 0.1)
        return {"EMG": 100 * (current / 14.5) ** 3 * noise, "side": 900 if current > 30 else noise}

    assert len(finish(session, respond)) == 27
    (window,) = session.windows()
    assert (window["from"], window["to"]) == (pytest.approx(15, abs=1), 30)
    assert (window["ends"], window["side_effect_at"]) == ("side_effect", 31)


def test_each_contact_has_all_its_widths_in_turn(start):
    session = start(
        factors=[{"name": "pulse_width_us", "values": [90, 60]}, CONTACT, CURRENT], **RATED
    )

    def respond(trial, stimulus):
        drive = stimulus["amplitude_ma"] * (1.1 if stimulus["pulse_width_us"] == 90 else 1)
        return rated(trial, stimulus | {"amplitude_ma": drive})

    stimuli = finish(session, respond)
    assert visited(stimuli) == [0, 1, 2, 3]
    assert spans(session) == [(None, 1.5), (1.5, 2.5), (2, 3.5), (None, 2), *WINDOWS]
    assert breaches(session) == 6, "a side effect at 60 us is not sought again at 90"


def test_pairs_are_sites(start):
    poles = [
        {"name": pole, "pole": pole, "electrodes": visits.LEAD[:3]} for pole in ("cathode", "anode")
    ]
    session = start(factors=[*poles, CURRENT])
    assert len(finish(session, lambda t, s: patient(t, s | {"contact": s["cathode"]}))) == 40
    assert spans(session) == [window for window in WINDOWS[:3] for _ in range(2)]


@pytest.mark.parametrize(
    ("ceilings", "steps"), [([CEILING], {}), ([], {}), ([], {"max_amplitude_step_ua": 500})]
)
def test_a_batch_stays_on_its_contact(start, ceilings, steps):
    session, stimuli, sizes = start({"ceilings": ceilings} | steps, **RATED), [], []
    while session.info()["state"] == "active":
        sizes.append(len(batch := session.batch(4)))
        for trial in reversed(batch):
            session.observe(trial, rated(0, trial.stimulus), want_next=False)
        stimuli += [trial.stimulus for trial in batch]
    assert visited(stimuli) == [0, 1, 2, 3]
    assert spans(session) == (WINDOWS if ceilings else [(3, 5), (1.5, 5), (2, 5), (3.5, 5)])
    assert len(stimuli) <= (25 if ceilings else 40)
    assert (max(sizes) == 1) == bool(ceilings or steps)


@pytest.mark.parametrize("fault", ["skipped", "invalid", "side", "relief"])
def test_a_trial_that_fails_is_given_again_before_the_contact_changes(start, fault):
    session = start()
    stimuli, trial = rig.run(session, 7, patient), session.next()
    if fault == "skipped":
        session.skip(trial, "the patient coughed")
    else:
        unmeasured = {} if fault == "invalid" else {fault: None}
        told = patient(0, trial.stimulus) | unmeasured
        session.observe(trial, told, invalid=not unmeasured, reason="the patient coughed")
    # Without its benefit, a trial still shows that there was no side effect.
    assert spans(session)[1] == (1.5, 2 if fault == "relief" else 1.5)
    stimuli += finish(session)
    assert (spans(session), visited(stimuli)) == (WINDOWS, [0, 1, 2, 3])
    assert len(stimuli) <= 26


def test_excluding_a_false_side_effect_reopens_its_ramp(start):
    session = start()
    rig.run(session, 12, lambda t, s: patient(t, s) | ({"side": True} if t == 8 else {}))
    assert spans(session)[1] == (1.5, 1.5)
    session.exclude(8, "it was the blood pressure cuff")
    finish(session)
    assert spans(session) == WINDOWS


def test_a_disabled_contact_keeps_what_was_found_and_is_not_recommended(start):
    session = start()
    rig.run(session, 17, patient)
    session.disable(2, "high impedance")
    finish(session)
    window = session.windows()[2]
    assert (window["allowed"], window["ends"], spans(session)[2]) == (False, "not_finished", (2, 3))
    assert session.best().stimulus["contact"] == 1


@pytest.mark.parametrize("ceilings", [[CEILING], []], ids=["ceiling", "none"])
@pytest.mark.parametrize("most_ma", [9, 2.5], ids=["2% short", "and capped"])
def test_only_what_was_delivered_is_cleared(start, ceilings, most_ma):
    session = start({"ceilings": ceilings})
    for _, trial in zip(range(100), session.loop(), strict=False):
        given = {"amplitude_ma": min(0.98 * trial.stimulus["amplitude_ma"], most_ma)}
        session.observe(trial, patient(0, trial.stimulus | given), delivered=given)
    assert session.info()["cause"] == "answered"
    assert spans(session)[2] == (2, min(4 if ceilings else 5, most_ma))
    assert (session.windows()[2]["ends"] == "not_finished") == (most_ma < 5)


@pytest.mark.parametrize("ceilings", [[CEILING], []], ids=["ceiling", "none"])
def test_after_a_break_it_climbs_the_same_contact_again(clocked, clock, ceilings):
    session = clocked.create_session(spec({"ceilings": ceilings, "restart_after_idle_s": 600}))
    stimuli = rig.run(session, 8, patient)
    clock.advance(600)
    later = finish(session)
    assert later[0] == {"contact": stimuli[-1]["contact"], "amplitude_ma": 0.5}
    assert visited(stimuli + later) == [0, 1, 2, 3]
    assert [low for low, _ in spans(session)[1:3]] == [1.5, 2]


@pytest.mark.parametrize("silent", [3, 6])
def test_a_ramp_goes_on_after_a_lead_has_been_off(start, silent):
    session = start()
    off = {"relief": False, "side": False}
    finish(session, lambda t, s: off if 18 <= t < 18 + silent else patient(t, s))
    assert [end for _, end in spans(session)] == [end for _, end in WINDOWS]
    for trial in range(18, 18 + silent):
        session.exclude(trial, "the lead was off")
    standing = [
        t["stimulus"] for t in session.trials() if t["status"] == "valid" and not t["breach"]
    ]
    cleared = max(each["amplitude_ma"] for each in standing if each["contact"] == 2)
    assert spans(session) == [*WINDOWS[:2], (2, cleared), WINDOWS[3]]


def test_a_benefit_that_was_not_measured_is_not_called_absent(start):
    session = start()
    finish(session, lambda t, s: patient(t, s) | ({"relief": None} if s["contact"] == 1 else {}))
    assert (session.info()["trials"], spans(session)[1]) == (25, (None, 3))
    assert session.windows()[1]["words"].startswith("benefit not measured; cleared to 3 mA")


def test_a_ramp_keeps_the_protocols_pace(start):
    session = start({"per_setting": [{"setting": "amplitude_ma", "start": 1.5, "rung": 1}]})
    given = finish(session)
    assert [each["amplitude_ma"] for each in given[:2]] == [1.5, 2.5]
    assert len(given) < 25
    assert spans(session) == WINDOWS


def test_a_rig_that_fails_to_a_low_current_does_not_hold_the_session(start):
    session = start(factors=[CURRENT], **RATED)
    for _, trial in zip(range(40), session.loop(), strict=False):
        given = {"amplitude_ma": 1} if trial.trial > 5 else None
        session.observe(trial, {"pain": 6, "side": 0}, delivered=given)
    assert "could not be given" in session.info()["reason"]
    assert session.windows()[0]["words"] == "no benefit up to 2.5 mA (not tried higher)"


def test_a_side_effect_under_what_was_cleared_voids_it_as_the_guard_does(start):
    session = start()
    rig.run(session, 16, patient)
    session.observe(session.next(), {"relief": False, "side": True}, delivered={"amplitude_ma": 1})
    assert spans(session) == [(None, None)] * 4
    finish(session)
    assert spans(session) == [*WINDOWS[:2], (None, 0.5), WINDOWS[3]]


def test_a_later_visit_repeats_no_side_effect_and_is_compared(start, http):
    first = start()
    finish(first)
    second = start(learn_from=[first.id])
    later = finish(second, lambda t, s: patient(t, s | {"amplitude_ma": s["amplitude_ma"] - 0.5}))
    assert (len(later), breaches(second)) == (21, 0)
    assert second.windows()[2]["words"] == "2.5 to 4 mA (a side effect rules out 4.5 mA)"
    changes = http.get(f"/v1/sessions/{second.id}/comparison?before={first.id}").json()["windows"]
    assert [c["from_change"] and c["from_change"]["mean"] for c in changes] == [
        None,
        0.5,
        0.5,
        None,
    ]
    assert [c["to_change"]["mean"] for c in changes] == [0] * 4


def test_a_review_done_by_hand_is_imported(client, http):
    ramps = {0: (0.5, 1, 1.5, 2), 1: (1, 2, 4), 2: (1, 2)}
    stimuli = [{"contact": k, "amplitude_ma": level} for k in ramps for level in ramps[k]]
    trials = [{"stimulus": each, "responses": patient(0, each)} for each in stimuli]
    imported = http.post("/v1/imports/trials", json={"spec": spec(), "trials": trials})
    session = client.session(imported.json()["id"])
    assert [window["words"] for window in session.windows()] == [
        "no benefit up to 1.5 mA (side at 2 mA)",
        "only 2 mA (not finished; side at 4 mA)",
        "only 2 mA (not tried higher)",
        "not tried",
    ]


def test_a_restored_session_goes_on_as_the_first_would():
    subject = synthetic(3, "size", 0.5, 0.5)
    first = sessions.create(subject.protocol() | {"subject": "a", "stop_probability": 0.99})
    for _ in range(20):
        sessions.answer(first, lambda trial, stimulus: subject.respond(stimulus, trial))
    log = sessions.save(first).log
    second = Session(next(iter(log.entries())), log)
    second.restore(unpack(pack(first.snapshot())))
    while first.ledger.state == "active":
        given = [sessions.answer(s, lambda t, x: subject.respond(x, t)) for s in (first, second)]
        assert given[0] == given[1]
    assert first.ledger.answered > 30
    assert table(first) == table(second)


def test_with_a_stopping_rule_it_repeats_until_a_false_yes_is_outweighed(start):
    def respond(trial, stimulus):
        return {"pain": 1 if stimulus["amplitude_ma"] > 4.7 or trial == 7 else 6, "side": 0}

    session = start(factors=[CURRENT], stop_probability=0.99, **RATED)
    assert 10 < len(rig.run(session, 60, respond)) < 30
    assert (session.info()["cause"], spans(session)) == ("stop_probability", [(5, 5)])


def test_a_doubt_that_repeats_cannot_settle_is_stated(start):
    session = start(factors=[CURRENT], stop_probability=0.99, **RATED)
    finish(session, lambda trial, _: {"pain": 2 + trial % 2, "side": 0})
    assert "a probability of only" in session.info()["reason"]
    assert session.windows()[0]["confidence"] < 0.9


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rating", "size", "yes_no"])
def test_the_stated_confidence_holds_on_noisy_patients(kind):
    subjects = [synthetic(seed, kind, 0.5, 0.5) for seed in range(2000, 2060)]
    reviews = [bench.by_stimloop(subject, stop_probability=0.9) for subject in subjects]
    right = [bench.is_right(bench.errors(*each)) for each in zip(subjects, reviews, strict=True)]
    assert np.mean(right) >= np.mean([review.confidence for review in reviews]) - 0.07
    assert np.mean([review.sure for review in reviews]) > 0.7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"at_most": 0}, "exactly one of at_most and at_least"),
        ({"at_least": None}, "exactly one of at_most and at_least"),
        ({"benefit": "tremor"}, "names 'tremor'"),
        ({"factor": "contact"}, "two or more intensities"),
        ({"at_least": 2}, "so no response would be a benefit"),
        ({"at_least": None, "at_most": 1}, "so every response would be a benefit"),
        ({"tolerance": 0.1}, "tolerance"),
        ({"at_lest": 1}, "at_lest"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(refusal, change, message):
    assert message in refusal(spec(objective={"window": ASKED | change}))


def test_a_ramp_of_too_many_steps_is_refused(refusal):
    fine = CURRENT | {"range": {"from": 0.5, "to": 5, "resolution": 0.001}}
    assert "4,501 levels" in refusal(spec(factors=[fine]))


def test_a_wide_rung_costs_at_most_one_more_side_effect_at_a_site(start):
    fine = {"name": "amplitude_ma", "range": {"from": 0.1, "to": 5, "resolution": 0.1}}
    pace = {"per_setting": [{"setting": "amplitude_ma", "start": 1, "rung": 1}]}
    session = start(pace, [CONTACT, fine], **RATED)
    rig.run(session, 200, rated)
    assert spans(session) == [(None, 1.7), (1.3, 3.2), (1.8, 4.2), (None, 2.2)]
    assert breaches(session) <= 2 * len(SIDE_MA)


def test_a_benefit_that_does_not_last_is_not_called_no_benefit(start):
    session = start(**RATED)
    rig.run(session, 60, lambda _, s: {"pain": 6 - 5 * (1 < s["amplitude_ma"] <= 2), "side": 0})
    window = session.windows()[0]
    assert (window["from"], window["benefit_lost_after"]) == (None, 2)
    assert window["words"].startswith("benefit at 2 mA that does not last to 5 mA")


def test_a_delivery_just_short_of_another_level_does_not_clear_that_one(start):
    session = start({"per_setting": [{"setting": "amplitude_ma", "rung": 1}]})
    for trial in session.loop():
        given = {"amplitude_ma": 1.95} if trial.stimulus["amplitude_ma"] == 2.5 else None
        session.observe(trial, {"relief": False, "side": False}, delivered=given)
        if given:
            break
    assert spans(session)[0] == (None, 1.5)


def test_a_no_at_the_end_of_a_ramp_costs_no_return_to_its_contact(start):
    def masked(trial, stimulus):
        told = patient(trial, stimulus)
        return told | {"relief": told["relief"] and not told["side"]}

    session = start()
    given = finish(session, masked)
    assert (len(given), visited(given), spans(session)) == (25, [0, 1, 2, 3], WINDOWS)


def test_a_contact_that_seldom_helps_is_not_taken_for_a_dead_lead(start):
    seen = set()

    def fitful(_, stimulus):
        key = stimulus["contact"], stimulus["amplitude_ma"]
        yes = key in {(0, 0.5), (0, 2), (0, 3.5)} - seen or key[0] > 0
        seen.add(key)
        return {"relief": yes, "side": False}

    session = start()
    assert len(finish(session, fitful)) == 40
    assert session.info()["cause"] == "answered"


@pytest.mark.parametrize(("gain", "cleared", "count"), [(1.03, 3, 1), (1.15, 2.5, 1), (2, 1.5, 2)])
def test_a_rig_that_gives_more_is_not_set_to_its_side_effect_again(start, gain, cleared, count):
    session = start(max_trials=80)
    for trial in session.loop():
        given = {"amplitude_ma": round(gain * trial.stimulus["amplitude_ma"], 3)}
        told = {"relief": True, "side": given["amplitude_ma"] >= 3.3}
        session.observe(trial, told, delivered=given)
    assert session.info()["cause"] == "answered"
    assert ({end for _, end in spans(session)}, breaches(session)) == ({cleared}, 4 * count)
    assert {window["side_effect"] for window in session.windows()} == {"side"}


def test_noes_where_a_finished_ramp_said_yes_raise_the_alarm(start):
    session = start(stop_probability=0.9)
    for _ in range(60):
        if session.info()["state"] == "active":
            rig.run(session, 1, lambda t, s: patient(t, s) | ({"relief": False} if t > 11 else {}))
    assert session.info()["cause"] == "nothing_learned"
    assert {trial["stimulus"]["contact"] for trial in session.trials()} == {0, 1}


def test_a_side_effect_from_a_rig_that_is_a_little_short_voids_nothing(start):
    session = start(
        factors=[CONTACT, {"name": "amplitude_ma", "values": [k / 10 for k in range(5, 51)]}]
    )
    settings = []
    for trial in session.loop():
        given = {"amplitude_ma": round(0.95 * trial.stimulus["amplitude_ma"], 3)}
        session.observe(trial, patient(0, trial.stimulus | given), delivered=given)
        settings.append(tuple(trial.stimulus.values()))
    assert len(settings) == len(set(settings))
    assert [end for _, end in spans(session)] == pytest.approx(SIDE_MA, abs=0.25)


@pytest.mark.parametrize("stirred", [0.4, 0.9])
def test_a_ceilings_lead_that_comes_off_with_a_spike_stops_the_next_ramp(start, stirred):
    ceiling = {"muscle": "side", "max_response": 1}
    kinds = [{"name": "relief", "kind": "yes_no"}, {"name": "side", "kind": "size"}]
    session, sides = start({"ceilings": [ceiling]}, responses=kinds), [0.02, 0.01, 0.02, stirred, 3]

    def respond(trial, stimulus):
        side = sides.pop(0) if sides else 0.01 + (trial - 1) % 3 / 200
        return patient(trial, stimulus) | {"side": side}

    given = rig.until_it_stops(session, respond)
    assert session.info()["cause"] == "nothing_learned"
    assert max(each["amplitude_ma"] for each in given) == 2.5


def test_what_a_dead_lead_cleared_before_it_was_doubted_is_climbed_again(start):
    kinds = [{"name": "relief", "kind": "yes_no"}, {"name": "side", "kind": "size"}]
    session = start({"ceilings": [{"muscle": "side", "max_response": 1}]}, responses=kinds)
    is_loose = True

    def respond(trial, stimulus):
        contact, current = stimulus["contact"], stimulus["amplitude_ma"]
        side = max(2 * current / (1.2 if contact else 4.2) - 1, 0)
        if is_loose and trial > 9:
            side = 0
        return {"relief": True, "side": side + 0.01 + trial % 3 / 200}

    rig.until_it_stops(session, respond)
    assert session.info()["cause"] == "nothing_learned"
    is_loose = False
    session.resume()
    finish(session, respond)
    assert [end for _, end in spans(session)] == [4, 1, 1, 1]


def test_when_both_leads_come_off_neither_is_believed(start):
    kinds = [{"name": name, "kind": "size"} for name in ("relief", "side")]
    session = start({"ceilings": [{"muscle": "side", "max_response": 1}]}, responses=kinds)
    is_loose = True

    def respond(trial, stimulus):
        current, rest = stimulus["amplitude_ma"], 0.01 + trial % 3 / 200
        live = not (is_loose and trial > 9)
        return {"relief": rest + live * current, "side": rest + live * max(current / 2.1 - 1, 0)}

    rig.until_it_stops(session, respond)
    is_loose = False
    session.resume()
    finish(session, respond)
    assert spans(session) == [(1, 4)] * 4


def test_an_alarm_dates_the_silence_from_the_last_response_even_if_that_was_a_breach(start):
    kinds = [{"name": "relief", "kind": "size"}, {"name": "side", "kind": "yes_no"}]
    session, sizes = start(responses=kinds), [0.1, 0.2, 1.5, 1.8, 1.7, 1.6]
    rig.until_it_stops(
        session, lambda t, _: {"relief": sizes.pop(0) if sizes else 0.1, "side": t == 6}
    )
    assert "silent since trial 7," in session.info()["reason"]
