"""A response that falls silent stops the climb, and a subject with none gets an answer."""

import random

import pytest

from stimloop.sessions import control, recording
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import record
from stimloop.sessions.findings.answer import answer, table
from stimloop.sessions.replay.comparison import replay
from stimloop.sessions.warnings import warnings
from tests.support import rig, sessions

THRESHOLD = {"threshold": {"factor": "intensity_pct", "response": 50}}
CURVE = {"curve": {"factor": "intensity_pct"}}
GOALS = {
    "threshold": THRESHOLD,
    "curve": CURVE,
    "weights": {"weights": {"mep": 1}},
    "whole map": {"map": {}},
}
under_each_goal = pytest.mark.parametrize("goal", GOALS.values(), ids=GOALS)


def spec(objective, sites=1, **fields):
    electrodes = [{"id": k, "position": [k]} for k in range(sites)]
    levels = {"name": "intensity_pct", "values": list(range(20, 86))}
    return {
        "subject": "synthetic",
        "space": {"factors": [{"name": "site", "electrodes": electrodes}, levels]},
        "muscles": ["mep"],
        "objective": objective,
    } | fields


class Subject:
    """A threshold near 40%. The lead comes off after its first `responses` above 60 µV."""

    def __init__(self, seed=0, responses=1, noise=10):
        self.rng, self.left, self.noise, self.given = random.Random(seed), responses, noise, []
        self.off_after = None

    def __call__(self, trial, stimulus):
        self.given.append(level := stimulus["intensity_pct"])
        rise = 3000 / (1 + 1.4 ** (52 - level)) if level > 32 and self.left else 0
        size = (self.noise + rise) * self.rng.lognormvariate(0, 0.2)
        if size > 60:
            self.left -= 1
            self.off_after = len(self.given)
        return {"mep": size}


def run(session, subject, count=60):
    for _ in range(count):
        if session.ledger.state == "active":
            sessions.answer(session, subject)
    return session


def alarms(session):
    return [w.message for w in warnings(session) if w.code == "dead_channel"]


@under_each_goal
@pytest.mark.parametrize("noise", [10, 0], ids=["noise", "zeros"])
@pytest.mark.parametrize("responses", [1, 2])
def test_when_the_lead_comes_off_the_climb_stops_and_the_session_alarms(goal, noise, responses):
    subject = Subject(responses=responses, noise=noise)
    session = run(sessions.create(spec(goal, stop_probability=0.999)), subject, 30)
    assert not subject.left
    assert max(subject.given) <= max(subject.given[: subject.off_after]) + 8
    assert session.ledger.state != "finished"
    assert "mep responded in trial" in alarms(session)[0]
    assert "so the climb has stopped" in answer(session).remark


@pytest.mark.parametrize("seed", range(4))
def test_it_pauses_and_with_the_lead_back_finds_the_threshold_without_the_silent_trials(seed):
    subject = Subject(seed)
    session = run(sessions.create(spec(THRESHOLD, stop_probability=0.9)), subject)
    assert (session.ledger.state, session.ledger.cause) == ("paused", "nothing_learned")
    assert table(session).items[0].status != "none_below_limit"
    session.restore(sessions.save(session).snapshot())
    control.resume(session, None, None, "doctor")
    subject.left = -1
    run(session, subject)
    assert (session.ledger.cause, alarms(session)) == ("stop_probability", [])
    assert table(session).items[0].threshold == pytest.approx(39.2, abs=2)
    assert "counts as not measured in trials" in answer(session).remark
    assert replay(recording.read(sessions.export(session))).difference is None


def test_resuming_with_the_lead_still_off_does_not_climb_nor_does_an_idle_time():
    subject = Subject()
    session = run(sessions.create(spec(THRESHOLD)), subject)
    highest = max(subject.given)
    control.resume(session, None, None, "doctor")
    record(session, ev.Idled(idle_s=9000), "service")
    run(session, subject)
    assert (max(subject.given), session.ledger.state) == (highest, "paused")


def test_excluding_an_artefact_lets_the_climb_go_on(client):
    subject, session = Subject(responses=-1), client.create_session(spec(THRESHOLD))

    def later(trial, stimulus):  # its threshold is above all that read nothing
        return subject(trial, {"intensity_pct": stimulus["intensity_pct"] - 15})

    rig.run(session, 16, lambda trial, _: {"mep": 400 if trial == 3 else 10})
    assert "If trial 3 was an artefact, exclude it" in session.info()["warnings"][0]["message"]
    assert {t["judgement"] for t in session.trials()[-8:]} == {"muted"}
    session.exclude(3, "a twitch")
    rig.run(session, 25, later)
    assert session.info()["warnings"] == []
    assert session.thresholds()[0]["threshold"] == pytest.approx(54.2, abs=2)


def test_a_reflex_that_vanishes_is_checked_and_then_climbed_past():
    def reflex(trial, stimulus):
        return {"mep": (10 + 900 * (30 < stimulus["intensity_pct"] < 50)) * (1 + trial % 3 / 20)}

    session = run(sessions.create(spec(CURVE)), reflex, 30)
    assert table(session).items[0].points[-1].level > 80
    assert table(session).items[0].shape == "rises_and_falls"
    assert not any(entry.event.type == "silenced" for entry in session.unsaved)


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_reflex_on_a_wide_range_is_never_called_flat(seed):
    rng, span = random.Random(seed), {"from": 1, "to": 100, "resolution": 0.5}

    def reflex(_, stimulus):
        size = max(0, 3 - 3 * ((stimulus["intensity_pct"] - 8) / 4) ** 2)
        return {"mep": abs(rng.gauss(0, 0.02)) + size * rng.lognormvariate(0, 0.2)}

    space = {"factors": [{"name": "intensity_pct", "range": span}]}
    session = run(sessions.create(spec(CURVE, space=space)), reflex, 40)
    assert session.ledger.state == "active"
    assert table(session).items[0].shape in ("rises_and_falls", "open")


def test_a_live_response_just_under_its_criterion_is_no_silence():
    session = sessions.create(spec(THRESHOLD))
    run(session, lambda trial, s: {"mep": 52 if trial == 2 else 30 + s["intensity_pct"] / 10})
    assert table(session).items[0].status == "none_below_limit"
    assert session.ledger.reason.startswith("too few trials responded")


def test_a_ceilings_channel_is_checked_before_another_site_passes_where_it_stirred():
    limits = {"ceilings": [{"muscle": "pain", "max_response": 1}]}
    protocol = spec(THRESHOLD, 3, muscles=["mep", "pain"], limits=limits)
    session, rng, pains = sessions.create(protocol), random.Random(0), [0]

    def respond(_, stimulus):
        pains.append(max(stimulus["intensity_pct"] - 30, 0) / 20)
        live = max(pains[:-1]) < 0.4
        return {"mep": rng.uniform(8, 12), "pain": abs(rng.gauss(0, 0.03)) + live * pains[-1]}

    run(session, respond, 80)
    assert session.ledger.cause == "nothing_learned"
    assert max(pains) < 1.5


def test_disabling_a_broken_electrode_ends_the_alarm(client):
    session, subject = client.create_session(spec(THRESHOLD, 2)), Subject(responses=-1)

    def respond(trial, stimulus):
        broken = stimulus["site"] == first and max(subject.given, default=0) > 40
        return {"mep": 10} if broken or stimulus["site"] != first else subject(trial, stimulus)

    first = 0
    while not session.info()["warnings"]:
        assert rig.run(session, 1, respond)
    session.disable(first, "broken")
    rig.run(session, 1, respond)
    assert session.info()["warnings"] == []


def test_a_twitch_in_the_first_trials_does_not_stop_a_hunt():
    subject, session = Subject(responses=-1), sessions.create(spec(THRESHOLD))
    run(session, lambda trial, s: {"mep": 120} if trial == 2 else subject(trial, s), 30)
    assert table(session).items[0].threshold == pytest.approx(39.2, abs=2)


def test_one_stray_yes_does_not_stop_a_hunt():
    session = sessions.create(spec({"threshold": {"factor": "intensity_pct"}}))
    run(session, lambda trial, s: {"mep": float(trial == 1 or s["intensity_pct"] > 60)}, 40)
    assert table(session).items[0].threshold == pytest.approx(60.5, abs=2)


@under_each_goal
@pytest.mark.parametrize("reading", [0, 0.004, 0.09], ids=["zeros", "hum", "noise"])
def test_so_it_does_when_a_ceilings_own_channel_dies(goal, reading):
    limits = {"ceilings": [{"muscle": "pain", "max_response": 1}]}
    session = sessions.create(spec(goal, muscles=["mep", "pain"], limits=limits))
    subject, pains = Subject(responses=-1), [0]

    def respond(trial, stimulus):
        pains.append(0.01 + max(stimulus["intensity_pct"] - 20, 0) / 50)
        dead = max(pains[:-1]) > 0.2
        return subject(trial, stimulus) | {"pain": reading if dead else pains[-1]}

    run(session, respond, 30)
    last_live = next(
        level for level, pain in zip(subject.given, pains[1:], strict=True) if pain > 0.2
    )
    assert max(subject.given) <= last_live + 5
    assert any(message.startswith("pain") for message in alarms(session))


def test_a_side_effect_that_is_truly_nothing_at_first_does_not_stop_the_climb():
    limits = {"ceilings": [{"muscle": "pain", "max_response": 1}]}
    session = sessions.create(spec(CURVE, muscles=["mep", "pain"], limits=limits))
    subject = Subject(responses=-1)
    run(session, lambda trial, stimulus: subject(trial, stimulus) | {"pain": 0}, 30)
    assert max(subject.given) == 85


@pytest.mark.parametrize("goal", [THRESHOLD, CURVE], ids=["threshold", "curve"])
@pytest.mark.parametrize("sites", [1, 3])
@pytest.mark.parametrize("noise", [10, 0], ids=["noise", "zeros"])
def test_a_subject_with_no_response_gets_a_few_pulses_at_the_limit_and_an_answer(
    goal, sites, noise
):
    subject = Subject(responses=0, noise=noise)
    session = run(sessions.create(spec(goal, sites)), subject, 120)
    assert (session.ledger.state, session.ledger.cause) == ("finished", "answered")
    assert 3 * sites <= subject.given.count(85) <= 4 * sites
    words = {item.words for item in answer(session).items}
    assert words == {"none up to 85%" if goal is THRESHOLD else "flat"}


@pytest.mark.parametrize("seed", [*range(8), 22])
def test_a_very_noisy_response_is_never_taken_for_none(seed):
    rng, session = random.Random(seed), sessions.create(spec(CURVE))
    run(
        session,
        lambda _, s: {"mep": (10 + 900 * (s["intensity_pct"] > 35)) * rng.gammavariate(2, 0.5)},
        30,
    )
    assert session.ledger.state == "active"


@pytest.mark.parametrize("seed", range(6))
def test_a_response_that_varies_as_much_as_it_is_large_is_never_flat(seed):
    rng = random.Random(seed)

    def variable(_, stimulus):
        rise = 2000 / (1 + 1.45 ** (50 - stimulus["intensity_pct"]))
        return {"mep": 8 * rng.lognormvariate(0, 0.25) + rise * rng.lognormvariate(0, 0.8)}

    session = run(sessions.create(spec(CURVE, stop_probability=0.9)), variable, 20)
    assert table(session).items[0].shape != "flat"


@pytest.mark.parametrize("goal", [THRESHOLD, CURVE], ids=["threshold", "curve"])
@pytest.mark.parametrize("hum", [20, 35])
@pytest.mark.parametrize("seed", range(3))
def test_a_loose_lead_that_hums_is_never_sure_of_no_response(goal, hum, seed):
    subject, rng = Subject(seed), random.Random(seed)

    def humming(trial, stimulus):
        return subject(trial, stimulus) if subject.left else {"mep": hum * rng.uniform(0.6, 1.5)}

    session = run(sessions.create(spec(goal, stop_probability=0.99)), humming)
    found = answer(session)
    denies = found.items[0].words in ("flat", "none up to 85%")
    assert not denies or ("mep responded in trial" in found.remark and found.confidence is None)


def test_with_a_start_a_response_in_the_first_trial_counts():
    subject, limits = Subject(), {"per_setting": [{"setting": "intensity_pct", "start": 50}]}
    session = run(sessions.create(spec(THRESHOLD, limits=limits)), subject)
    assert (subject.off_after, session.ledger.state) == (1, "paused")
    assert max(subject.given) <= 58


def test_a_lone_yes_leaves_none_up_to_the_limit_without_a_confidence():
    goal = {"threshold": {"factor": "intensity_pct"}}
    session = sessions.create(spec(goal, stop_probability=0.9))
    run(session, lambda trial, _: {"mep": int(trial == 4)})
    assert (session.ledger.cause, answer(session).confidence) == ("answered", None)
    assert "mep responded in trial 4, and then fell silent" in session.ledger.reason


def test_with_a_stopping_rule_no_response_still_ends_with_a_word_about_the_leads():
    subject = Subject(responses=0)
    session = run(sessions.create(spec(THRESHOLD, stop_probability=0.9)), subject)
    assert "check the leads" in session.ledger.reason
    assert subject.given.count(85) == 3


def test_an_alarm_names_all_the_few_trials_that_it_rests_on():
    session = sessions.create(spec(CURVE))
    run(session, lambda trial, _: {"mep": 400 if trial in (3, 4) else 10})
    assert "If trials 3, 4 were artefacts, exclude them" in alarms(session)[0]


def test_a_check_is_the_weakest_stimulus_that_responded_as_well():
    given = []

    def saturating(trial, stimulus):
        given.append(level := stimulus["intensity_pct"])
        return {"mep": (10 + 900 * (level > 40 and trial < 10)) * (1 + trial % 3 / 20)}

    run(sessions.create(spec(CURVE)), saturating)
    assert max(given[:9]) > 70
    assert max(given[-10:]) < 50


CAPPED = {
    "muscles": ["mep", "side"],
    "limits": {"ceilings": [{"muscle": "side", "max_response": 1}]},
}


@under_each_goal
def test_a_ceilings_channel_that_freezes_stops_the_climb(goal):
    rng, sides, given = random.Random(0), [0], []

    def freezing(_, stimulus):
        given.append(level := stimulus["intensity_pct"])
        if sides[-1] < 0.25:
            sides.append(0.04 * rng.uniform(0.5, 1.5) + max(level - 50, 0) / 30)
        return {"mep": (10 + 9 * max(level - 70, 0)) * rng.uniform(0.9, 1.1), "side": sides[-1]}

    goal = {"threshold": goal["threshold"] | {"muscles": ["mep"]}} if goal is THRESHOLD else goal
    session = run(sessions.create(spec(goal, **CAPPED)), freezing, 80)
    assert session.ledger.state == "paused"
    assert alarms(session)[0].startswith("side ")
    assert max(given) <= given[len(sides) - 2] + 15


@pytest.mark.parametrize("seed", range(4))
def test_a_side_effect_that_rests_well_above_zero_raises_no_alarm(seed):
    rng = random.Random(seed)

    def tense(_, stimulus):
        level = stimulus["amplitude_ma"]
        side = 0.3 * rng.lognormvariate(0, 0.15) + max(level - 2.5, 0) / 1.6
        return {"mep": 0.02 + rng.uniform(0.8, 1.2) / (1 + 28 ** (2 - level)), "side": side}

    protocol = spec(GOALS["weights"], sites=4, seed=seed, **CAPPED)
    levels = {"name": "amplitude_ma", "values": [k / 4 for k in range(2, 21)]}
    protocol["space"]["factors"][1] = levels
    session = run(sessions.create(protocol), tense, 80)
    assert (session.ledger.state, alarms(session)) == ("active", [])
    assert answer(session).items[0].stimulus["amplitude_ma"] >= 2.5


def test_what_a_rig_never_delivered_is_not_called_ineffective():
    session = sessions.create(spec(THRESHOLD, limits={"climb": False}))
    while session.ledger.state == "active" and session.ledger.answered < 10:
        (trial,) = session.ledger.pending.values()
        sessions.give(session, {"mep": 10}, intensity_pct=min(trial.stimulus["intensity_pct"], 60))
    assert table(session).items[0].status == "open"


def test_a_curve_is_not_flat_before_its_limit_is_tried():
    session = run(sessions.create(spec(CURVE)), Subject(responses=0), 6)
    assert table(session).items[0].points
    assert table(session).items[0].shape == "open"


def test_a_lucky_yes_that_never_comes_again_is_settled_at_other_sites():
    session = sessions.create(spec({"threshold": {"factor": "intensity_pct"}}, sites=4))
    yeses = []

    def respond(_, stimulus):
        if stimulus["site"]:
            return {"mep": float(stimulus["intensity_pct"] >= 40)}
        lucky = len(yeses) < 3 and stimulus["intensity_pct"] >= 40
        yeses.extend([stimulus] * lucky)
        return {"mep": float(lucky)}

    run(session, respond, 80)
    assert len(yeses) == 3
    assert (session.ledger.state, alarms(session)) == ("active", [])


@under_each_goal
@pytest.mark.parametrize(("after", "spike"), [(3, 3), (11, 3), (11, 0.5)])
def test_a_spike_on_a_ceilings_dead_channel_frees_no_site(goal, after, spike):
    limits = {"ceilings": [{"muscle": "pain", "max_response": 1}]}
    session = sessions.create(spec(goal, sites=3, muscles=["mep", "pain"], limits=limits))
    subject, live, dead = Subject(responses=-1), [], []

    def respond(trial, stimulus):
        pain = 0.01 + max(stimulus["intensity_pct"] - 30, 0) / 50
        if not any(each > 0.2 for _, each in live):
            live.append((stimulus["intensity_pct"], pain))
        else:
            dead.append(pain := spike if len(dead) == after else 0.01)
        return subject(trial, stimulus) | {"pain": pain}

    run(session, respond, 120)
    assert spike in dead
    assert max(subject.given) <= live[-1][0] + 10
    assert (session.ledger.state, len(alarms(session))) == ("paused", 1)


def test_resting_noise_that_is_heard_again_after_the_warning_ends_it():
    limits = {"ceilings": [{"muscle": "pain", "max_response": 1}]}
    session = sessions.create(spec(GOALS["weights"], muscles=["mep", "pain"], limits=limits))
    subject, pains = Subject(responses=-1), iter([0.01, 0.02, 0.18, *[0.01, 0.06] * 5, 0.12])

    def respond(trial, stimulus):
        return subject(trial, stimulus) | {"pain": next(pains)}

    assert alarms(run(session, respond, 13))
    assert not alarms(run(session, respond, 1))


def test_a_threshold_far_above_all_that_was_given_is_not_found():
    session = sessions.create(spec(THRESHOLD))
    for size in (12, 20, 14, 20, 9, 25, 51, 22, 11, 18):
        sessions.give(session, {"mep": size}, intensity_pct=20)
    (item,) = table(session).items
    assert (item.status, item.threshold) == ("open", None)


def test_a_chance_yes_under_a_coarse_threshold_is_settled_by_the_level_above():
    coarse = {"factors": [{"name": "intensity_pct", "values": list(range(20, 90, 10))}]}
    session = sessions.create(spec({"threshold": {"factor": "intensity_pct"}}, space=coarse))
    given = []

    def respond(_, stimulus):
        given.append(level := stimulus["intensity_pct"])
        return {"mep": float(level > 40 or (level == 40 and given.count(40) == 12))}

    run(session, respond, 80)
    assert given.count(40) > 12
    assert (session.ledger.state, alarms(session)) == ("active", [])


def test_resting_noise_that_passed_for_a_side_effect_is_settled_by_a_real_one_elsewhere():
    limits = {"ceilings": [{"muscle": "pain", "max_response": 1}]}
    session = sessions.create(spec(GOALS["weights"], 3, muscles=["mep", "pain"], limits=limits))
    subject, rng = Subject(responses=-1), random.Random(42)

    def respond(trial, stimulus):
        pain = 0.05 * rng.lognormvariate(0, 0.6) + max(stimulus["intensity_pct"] - 45, 0) / 25
        return subject(trial, stimulus) | {"pain": pain}

    assert run(session, respond, 80).ledger.state == "active"


def test_a_threshold_just_above_a_coarse_level_is_found_without_the_next():
    coarse = {"factors": [{"name": "intensity_pct", "values": [20, 30, 40, 50]}]}
    session, rng = sessions.create(spec(THRESHOLD, space=coarse)), random.Random(0)
    for trial in range(1, 21):
        given = {"intensity_pct": min(session.ledger.pending[trial].stimulus["intensity_pct"], 30)}
        size = 60 if trial == 10 else (given["intensity_pct"] - 15) * 2 * rng.lognormvariate(0, 0.2)
        sessions.give(session, {"mep": size}, **given)
    (item,) = table(session).items
    assert 1.05 * 30 < item.threshold < 40
