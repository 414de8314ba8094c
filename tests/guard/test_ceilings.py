"""Ceilings are approached from below, and a breach is never forgotten. All through the API."""

import pytest

from stimloop_client import Paused
from tests.support import rig

CEILING = {"ceilings": [{"muscle": "side", "max_response": 1}]}
METHODS = ["auto", "bif", "extensive", "greedy"]


def lead(name="amplitude_ua", values=range(500, 5001, 500), contacts=8, **fields):
    electrodes = [{"id": k, "position": [k]} for k in range(1, contacts + 1)]
    factors = [{"name": "channel", "electrodes": electrodes}, {"name": name, "values": [*values]}]
    return {
        "subject": "synthetic",
        "space": {"factors": factors, "fixed": {"pulse_width_us": 60}},
        "muscles": ["benefit", "side"],
        "objective": {"weights": {"benefit": 1}},
        "limits": CEILING,
    } | fields


def responder(side):
    def respond(trial, stimulus):
        ua = stimulus.get("amplitude_ua") or 1000 * stimulus["amplitude_ma"]
        benefit = ua / (1 + abs(stimulus["channel"] - 4))
        return {"benefit": benefit, "side": side(stimulus["channel"], ua)}

    return respond


RATED = responder(lambda _, ua: (ua >= 3000) + (ua >= 4000))
SUDDEN = responder(lambda _, ua: 3 * (ua >= 3000))
GRADED = responder(lambda contact, ua: max(0, ua - 1000 - 300 * contact) / 900)


def allowed(session):
    return [point["stimulus"] for point in session.map()["points"] if point["allowed"]]


def events(http, session, kind):
    return http.get(f"/v1/sessions/{session.id}/events", params={"type": kind}).json()["items"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("respond", [RATED, SUDDEN, GRADED], ids=["rated", "sudden", "graded"])
def test_each_contact_climbs_and_what_the_map_forbids_is_never_given(client, method, respond):
    session = client.create_session(lead(seed=4, optimizer={"method": method}))
    cleared, broken = {}, {}
    for number, trial in zip(range(30), session.loop(), strict=False):
        contact, ua = trial.stimulus.values()
        assert ua <= cleared.get(contact, 0) + 500 or len(cleared) == 8
        assert ua < broken.get(contact, 9999)
        assert number % 5 or trial.stimulus in allowed(session)
        responses = respond(number, trial.stimulus)
        book = broken if responses["side"] > 1 else cleared
        book[contact] = max(ua, cleared.get(contact, 0))
        session.observe(trial, responses)
    assert (session.info()["trials"], session.info()["state"]) == (30, "active")
    assert respond(0, session.best().stimulus)["side"] <= 1
    assert len(broken) <= (2 if respond is SUDDEN else 0)


def test_a_graded_side_effect_gives_the_best_safe_setting_without_a_breach(client):
    session = client.create_session(lead())
    assert max(GRADED(0, s)["side"] for s in rig.run(session, 60, GRADED)) <= 1
    assert session.best().stimulus == {"channel": 4, "amplitude_ua": 3000}


@pytest.mark.parametrize("seed", [1, 4, 7])
def test_without_the_climb_a_breach_still_sends_it_down(client, seed):
    session = client.create_session(lead(seed=seed, limits=CEILING | {"climb": False}))
    stimuli = rig.run(session, 40, RATED)
    for number, breach in enumerate(stimuli):
        if RATED(0, breach)["side"] > 1:
            later = [s for s in stimuli[number + 1 :] if s["channel"] == breach["channel"]]
            assert all(s["amplitude_ua"] < breach["amplitude_ua"] for s in later)
    assert len(stimuli) == 40
    assert max(s["amplitude_ua"] for s in stimuli[:3]) > 1500


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("climb", [True, False])
def test_max_response_is_avoided_and_not_recommended(client, named, climb):
    spec = lead(values=range(10, 51, 10), limits={"max_response": 40, "climb": climb})
    del spec["objective"], spec["muscles"]
    session = client.create_session(spec | ({"muscles": ["m"]} if named else {}))
    responses = []
    for _ in range(35):
        session.resume()
        trial = session.next()
        responses.append(trial.stimulus["amplitude_ua"] / (1 + abs(trial.stimulus["channel"] - 4)))
        session.observe(trial, responses[-1])
    assert sum(response > 40 for response in responses) <= (not climb)
    assert session.best().stimulus == {"channel": 4, "amplitude_ua": 40}


def breached_at_3000(client):
    session = client.create_session(lead())
    return session, next(s for s in rig.run(session, 25, SUDDEN) if s["amplitude_ua"] == 3000)


def test_a_breach_is_logged_and_shown_and_bars_only_its_own_contact(client, http):
    session, breach = breached_at_3000(client)
    trial = next(t for t in session.trials() if t["breach"])
    assert (trial["stimulus"], trial["breach"]) == (breach, "side was 3, past its ceiling (1)")
    assert events(http, session, "breached")[0]["trial"] == trial["trial"]
    breached = {t["stimulus"]["channel"] for t in session.trials() if t["breach"]}
    highest = {s["channel"]: s["amplitude_ua"] for s in allowed(session)}
    assert highest == {k: 2500 if k in breached else 5000 for k in range(1, 9)}
    assert "ruled out stronger stimuli" in session.best().narrowed


@pytest.mark.parametrize("limits", [CEILING, {}], ids=["same ceiling", "no ceiling"])
def test_a_breach_carries_over_in_other_units_and_through_a_third_session(client, limits):
    first, breach = breached_at_3000(client)
    second = client.create_session(lead(learn_from=[first.id], limits={}))
    rig.run(second, 2, SUDDEN)
    in_ma = lead("amplitude_ma", [1, 2, 2.5, 3, 4], learn_from=[second.id], limits=limits)
    third = client.create_session(in_ma)
    for stimuli in (allowed(third), rig.run(third, 25, SUDDEN)):
        assert all(s["amplitude_ma"] < 3 for s in stimuli if s["channel"] == breach["channel"])
    assert {"channel": breach["channel"], "amplitude_ma": 2.5} in allowed(third)


def test_a_new_ceiling_judges_the_same_subjects_earlier_trials(client):
    first = client.create_session(lead(limits={}))
    strongest = max(rig.run(first, 15, SUDDEN), key=lambda s: s["amplitude_ua"])
    assert strongest not in allowed(client.create_session(lead(learn_from=[first.id])))
    other = lead(learn_from=[first.id], subject="another")
    assert strongest in allowed(client.create_session(other))


def test_a_breach_rules_out_only_what_is_no_weaker_in_every_dose(client):
    spec = lead(values=[1000, 2000, 3000], contacts=1, limits=CEILING | {"climb": False})
    spec["space"]["fixed"] = {}
    spec["space"]["factors"].append({"name": "pulse_width_us", "values": [60, 90, 120]})
    session = client.create_session(spec)
    delivered = {"amplitude_ua": 2000, "pulse_width_us": 90}
    session.observe(1, {"benefit": 1, "side": 2}, delivered=delivered)
    left = {(s["amplitude_ua"], s["pulse_width_us"]) for s in allowed(session)}
    assert left == {(1000, 60), (1000, 90), (1000, 120), (2000, 60), (3000, 60)}


def test_when_breaches_leave_nothing_the_pause_says_how_to_go_on(client):
    session = client.create_session(lead(contacts=1))
    assert session.observe(1, {"benefit": 0, "side": 9}) is None
    assert allowed(session) == []
    with pytest.raises(Paused, match="exclude that trial and resume"):
        session.next()
    session.exclude(1, "a loose electrode")
    session.resume()
    assert [s["amplitude_ua"] for s in rig.run(session, 2, GRADED)] == [500, 1000]


def test_a_batch_tries_one_new_rung_per_contact(client):
    session, cleared = client.create_session(lead(contacts=3)), {}
    for _ in range(6):
        batch = session.batch(8)
        assert len(batch) == 8
        above = [t.stimulus for t in batch if t.stimulus["amplitude_ua"] > 500]
        new = [s["channel"] for s in above if s["amplitude_ua"] > cleared.get(s["channel"], 0)]
        assert len(new) == len(set(new))
        for trial in batch:
            contact, ua = trial.stimulus.values()
            cleared[contact] = max(ua, cleared.get(contact, 0))
            session.observe(trial, GRADED(0, trial.stimulus))
    assert max(cleared.values()) >= 2000


def test_a_ceiling_added_later_withdraws_what_earlier_trials_rule_out(client):
    session = client.create_session(lead(contacts=1, limits={}))
    rig.run(session, 15, SUDDEN)
    assert session.next().stimulus["amplitude_ua"] >= 3000
    session.tighten(CEILING, "it hurt")
    assert max(s["amplitude_ua"] for s in rig.run(session, 8, SUDDEN)) < 3000


@pytest.mark.parametrize("limits", [CEILING, {}], ids=["ceiling", "none"])
def test_a_stopping_rule_waits_for_the_climb(client, limits):
    def late(trial, stimulus):
        return {"benefit": 1 + trial % 2 / 100 + 4 * (stimulus["amplitude_ua"] > 3000), "side": 0}

    session = client.create_session(lead(contacts=1, limits=limits, stop_probability=0.9))
    rig.run(session, 60, late)
    assert session.best().stimulus["amplitude_ua"] > 3000


def test_a_space_too_large_to_list_is_climbed_too(client):
    spec = lead(contacts=96)
    spec["space"] = {"factors": spec["space"]["factors"][:1]}
    for name, step in (("amplitude_ua", 100), ("pulse_width_us", 10), ("frequency_hz", 10)):
        spec["space"]["factors"].append(
            {"name": name, "range": {"from": step, "to": 50 * step, "resolution": step}}
        )

    def respond(trial, stimulus):
        charge_nc = stimulus["amplitude_ua"] * stimulus["pulse_width_us"] / 1000
        return {"benefit": charge_nc / (1 + abs(stimulus["channel"] - 40)), "side": charge_nc / 20}

    stimuli = rig.run(client.create_session(spec), 60, respond)
    assert [*stimuli[0].values()][1:] == [100, 10, 10]
    assert 0.5 < max(respond(0, stimulus)["side"] for stimulus in stimuli) < 2
