"""Every view of a session comes from one model, which learns from one judgement of each trial."""

import math
import random
import re
from itertools import pairwise

import numpy as np
import pytest

from stimloop_client import ApiError
from tests.support import rig

AMPLITUDE = {"name": "amplitude_ua", "range": {"from": 5, "to": 200, "resolution": 5}}


def along(objective, **fields):
    space = {"factors": [AMPLITUDE]}
    return {"subject": "synthetic", "space": space, "objective": objective} | fields


def hunt(criterion=50, **fields):
    return along({"threshold": {"factor": "amplitude_ua", "response": criterion}}, **fields)


def means(session, **query):
    return {tuple(p["stimulus"].values()): p["mean"] for p in session.map(**query)["points"]}


def doubted(session):
    return {t["trial"]: t["judgement"] for t in session.trials() if t["judgement"] != "believed"}


@pytest.mark.parametrize("objective", [{"minimize": "tremor"}, {"weights": {"tremor": -1}}])
@pytest.mark.parametrize("seed", range(5))
def test_a_cure_at_the_first_site_is_a_result(client, objective, seed):
    session = client.create_session(
        rig.spec(64, muscles=["tremor"], objective=objective, seed=seed)
    )
    cure = session.next().stimulus

    def respond(trial, stimulus):
        return {"tremor": 0 if stimulus == cure else random.Random(trial).randint(2, 4)}

    rig.run(session, 30, respond)
    assert session.best().stimulus == cure
    assert (doubted(session), session.info()["warnings"]) == ({}, [])


def test_an_imported_cure_is_predicted_as_one(client):
    rated = [(1, 0), (1, 0), (1, 0), (2, 3), (3, 3), (4, 3), (2, 3)]
    trials = [{"stimulus": {"channel": k}, "responses": {"tremor": y}} for k, y in rated]
    spec = rig.spec(4, muscles=["tremor"], objective={"minimize": "tremor"})
    assert 0 <= means(client.import_trials(spec, trials))[1,] < 0.5


@pytest.mark.parametrize("spikes", [[1], [3], [8], [20], [40], [20, 21]], ids=str)
def test_a_spike_is_no_part_of_a_curve(client, spikes):
    def truth(level):
        return 0.1 + 1.9 / (1 + math.exp((90 - level) / 12))

    def respond(trial, stimulus):
        noise = random.Random(trial).lognormvariate(0, 0.08)
        return 5000 if trial in spikes else truth(stimulus["amplitude_ua"]) * noise

    session = client.create_session(along({"curve": {"factor": "amplitude_ua"}}))
    rig.run(session, 40, respond)
    (curve,) = session.curves()
    assert doubted(session) == dict.fromkeys(spikes, "artefact")
    assert (curve["shape"], curve["plateau"]["value"]) == ("rises", pytest.approx(2, rel=0.1))
    assert all(abs(mean - truth(level)) < 0.2 for (level,), mean in means(session).items())


@pytest.mark.parametrize("noise", [0, 0.1])
def test_an_all_or_none_response_is_believed_by_the_trials_the_map_and_the_threshold(client, noise):
    def respond(trial, stimulus):
        size = 1000 if stimulus["amplitude_ua"] > 122 else 5
        return size * random.Random(trial).lognormvariate(0, noise)

    session = client.create_session(hunt())
    given = [stimulus["amplitude_ua"] for stimulus in rig.run(session, 20, respond)]
    assert max(given) == next(level for level in given if level > 122)
    assert doubted(session) == {}
    assert session.thresholds()[0]["threshold"] == pytest.approx(122, abs=3)
    predicted = means(session)
    assert (predicted[80,], predicted[140,]) == (pytest.approx(8, abs=4), pytest.approx(1000, 0.2))
    assert predicted[max(given),] == pytest.approx(1000, 0.2)


def test_a_session_does_not_stop_on_a_response_that_stands_alone(client):
    def respond(trial, stimulus):
        return 7000 if trial == 1 else stimulus["amplitude_ua"] / 50 + trial % 3 / 100

    spec = along({"least_charge": {"response": 1.9}}) | {"stop_probability": 0.9}
    spec["space"]["fixed"] = {"pulse_width_us": 200}
    session = client.create_session(spec)
    rig.run(session, 40, respond)
    assert doubted(session) == {1: "artefact"}
    assert 95 <= session.best().stimulus["amplitude_ua"] <= 110


def test_the_map_of_a_threshold_on_ratings_holds_them_and_doubts_what_was_not_tried(client):
    def rating(level):
        return min(max(round((level - 70) / 10), 0), 10)

    session = client.create_session(hunt(5))
    rig.run(session, 30, lambda trial, stimulus: rating(stimulus["amplitude_ua"]))
    points = session.map()["points"]
    for point in (point for point in points if point["visits"]):
        assert (
            point["lower"] - 0.5
            <= rating(point["stimulus"]["amplitude_ua"])
            <= point["upper"] + 0.5
        )
    assert points[-1]["upper"] - points[-1]["lower"] > 4


def test_a_muscle_that_was_never_measured_is_no_part_of_a_trade_off(client):
    session = client.create_session(hunt(muscles=["A", "B"]))
    rig.run(session, 12, lambda trial, stimulus: {"A": stimulus["amplitude_ua"] / 2, "B": None})
    assert {each["muscle"] for item in session.tradeoffs() for each in item["responses"]} == {"A"}


def test_every_view_of_a_threshold_session_agrees_with_its_thresholds(client):
    def respond(trial, stimulus):
        own = {"A": 40 + 15 * stimulus["channel"], "B": 130 - 10 * stimulus["channel"]}
        noise = random.Random(trial).lognormvariate(0, 0.3)
        level = stimulus["amplitude_ua"]
        return {m: noise * (3 + 3000 / (1 + 63 * (t / level) ** 14)) for m, t in own.items()}

    objective = {"threshold": {"factor": "amplitude_ua", "response": 50}}
    spec = rig.spec(6, range(5, 201, 5), muscles=["A", "B"], objective=objective)
    session = client.create_session(spec)
    rig.run(session, 120, respond)
    maps = {muscle: session.map(muscle=muscle)["points"] for muscle in "AB"}
    assert min(point["lower"] for points in maps.values() for point in points) >= 0
    for found in session.thresholds():
        here = [
            p for p in maps[found["muscle"]] if found["stimulus"].items() <= p["stimulus"].items()
        ]
        crossing = next(p["stimulus"]["amplitude_ua"] for p in here if p["mean"] >= 50)
        assert crossing == pytest.approx(found["threshold"], rel=0.15)
    for item in session.tradeoffs():
        for each in item["responses"]:
            (point,) = (p for p in maps[each["muscle"]] if p["stimulus"] == item["stimulus"])
            assert each["mean"] == point["mean"] > 0
    report = session.export("report.html").decode()
    assert all(finding["words"] in report for finding in session.answer())
    assert not re.search(r">[-\u2212]\d+ to ", report)


@pytest.mark.parametrize("criterion", [50, None])
def test_a_ceiling_narrows_the_hunt_whenever_it_is_set(client, criterion):
    def respond(trial, stimulus):
        level = stimulus["amplitude_ua"]
        size = 2000 / (1 + 39 * (40 / level) ** 12) * random.Random(trial).lognormvariate(0, 0.4)
        return {"FDI": size if criterion else size >= 50, "pain": level / 55}

    limits = {"ceilings": [{"muscle": "pain", "max_response": 3}]}
    spec = hunt(criterion, muscles=["FDI", "pain"], stop_probability=0.9)
    stated, added = client.create_session(spec | {"limits": limits}), client.create_session(spec)
    added.tighten(limits, "the subject asked")
    given = rig.run(stated, 40, respond)
    assert rig.run(added, 40, respond) == given
    assert max(stimulus["amplitude_ua"] for stimulus in given) <= 60
    assert added.thresholds() == stated.thresholds()


@pytest.mark.parametrize("method", ["gp_ucb", "extensive"])
def test_a_published_methods_map_is_that_of_its_one_muscle_too(client, method):
    session = client.create_session(rig.spec(muscles=["A"], optimizer={"method": method}))
    rig.run(session, 14, lambda trial, stimulus: {"A": rig.respond(trial, stimulus)})
    best = session.best()
    assert means(session) == means(session, muscle="A")
    assert means(session)[best.stimulus["channel"],] == best.mean


def test_a_silent_start_shows_in_the_trials_and_is_not_handed_on(client):
    session = client.create_session(rig.spec())
    rig.run(session, 12, lambda trial, stimulus: rig.respond(trial, stimulus) * (trial > 3))
    assert doubted(session) == dict.fromkeys([1, 2, 3], "muted")
    assert not any(trial["outlier"] for trial in session.trials())
    heard = [{name: t[name] for name in ("stimulus", "response")} for t in session.trials()][3:]

    def prior(earlier):
        return means(client.create_session(rig.spec(learn_from=[earlier.id])))

    assert prior(session) == prior(client.import_trials(rig.spec(), heard))


def test_a_rating_is_kept_on_its_scale_and_its_zeros_are_ordinary(client):
    responses = [{"name": name, "kind": "rating", "scale": [0, 4]} for name in ("relief", "pain")]
    session = client.create_session(
        rig.spec(responses=responses, objective={"weights": {"relief": 1}})
    )
    for value, message in [(5, "off its scale of 0 to 4"), (True, "a number is needed")]:
        with pytest.raises(ApiError, match=message):
            session.observe(session.next(), {"relief": value, "pain": 0})
    rig.run(session, 20, lambda trial, _: {"relief": 4 * (trial > 9), "pain": 0})
    assert (doubted(session), session.info()["warnings"]) == ({}, [])
    ends = [(point["lower"], point["upper"]) for point in session.map()["points"]]
    assert (np.min(ends), np.max(ends)) == (0, 4)


def test_yes_or_no_serves_any_goal_and_stands_beside_sizes(client):
    seen = [{"name": "twitch", "kind": "yes_no"}]
    search = client.create_session(rig.spec(responses=seen))
    rig.run(search, 25, lambda _, stimulus: {"twitch": stimulus["channel"] == 7})
    assert search.best().stimulus == {"channel": 7}

    def respond(trial, stimulus):
        level = stimulus["amplitude_ua"]
        return {"twitch": level > 82, "FDI": 50 * (level / 60) ** 6, "pain": 1}

    responses = [*seen, {"name": "FDI"}, {"name": "pain", "kind": "rating", "scale": [0, 10]}]
    session = client.create_session(hunt(responses=responses))
    rig.run(session, 30, respond)
    found = {item["muscle"]: item["threshold"] for item in session.thresholds()}
    assert found == pytest.approx({"twitch": 82, "FDI": 60}, abs=3)
    with pytest.raises(ApiError, match="not yes"):
        session.observe(session.next(), respond(0, {"amplitude_ua": 5}) | {"twitch": 80})


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ({"scale": [0, 4]}, "needs `kind: rating`"),
        ({"kind": "rating", "scale": [4, 0]}, "its lowest first"),
        ({"kind": "size"}, "give the criterion"),
    ],
)
def test_a_kind_that_does_not_fit_is_refused(refusal, response, message):
    assert message in refusal(hunt(None, responses=[{"name": "A"} | response]))


def test_the_preview_marks_a_guessed_kind(http):
    protocol = hunt(
        None, responses=[{"name": "A"}, {"name": "B", "kind": "rating", "scale": [0, 4]}]
    )
    summary = dict(http.post("/v1/previews", json={"protocol": protocol}).json()["summary"])
    assert summary["Response A"].startswith("yes or no (a guess")
    assert summary["Response B"] == "a rating from 0 to 4 (declared)"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("muted", [12, 24])
def test_a_muted_trial_clears_no_level(client, muted, seed):
    """Channels 3 and 4 pass the ceiling above 25 uA. A jump to what read 0 would be far past it."""
    fields = {"muscles": ["a", "b"], "objective": {"weights": {"a": 1}}, "seed": seed}
    limits = {"ceilings": [{"muscle": "b", "max_response": 1}]}
    spec = rig.spec(4, amplitudes=range(10, 101, 10), limits=limits, **fields)
    session = client.create_session(spec)

    def respond(_, stimulus):
        amplitude, tender = stimulus["amplitude_ua"], stimulus["channel"] > 2
        return {"a": amplitude / 50, "b": amplitude / (25 if tender else 95)}

    rig.run(session, muted, lambda *_: {"a": 0, "b": 0})
    rig.run(session, 1, respond)
    assert list(doubted(session).values()) == ["muted"] * muted
    assert f"as muted: {muted}." in session.export("report.html").decode()
    for _ in range(20):
        best = session.best().stimulus
        assert best is None or respond(0, best)["b"] <= 1
        (given,) = rig.run(session, 1, respond)
        assert respond(0, given)["b"] <= 1.2  # one rung past the ceiling


@pytest.mark.parametrize("order", [1, -1])
def test_an_imported_sweep_keeps_its_silent_start(client, order):
    objective = {"least_charge": {"muscle": "TA", "response": 0.4}}
    spec = rig.spec(4, amplitudes=range(10, 101, 10), muscles=["TA"], objective=objective)
    trials = [
        {"stimulus": {"channel": k, "amplitude_ua": a}, "responses": {"TA": (a >= 60) * size}}
        for a in range(10, 101, 10)
        for k in range(1, 5)
        for size in (0.9, 1.1)
    ]
    session = client.import_trials(spec, trials[::order])
    assert (doubted(session), session.best().stimulus["amplitude_ua"]) == ({}, 60)


@pytest.mark.parametrize("sweeps_with_it", [1, 2])
def test_an_imported_peak_is_believed_if_its_one_repeat_agrees(client, sweeps_with_it):
    def size(sweep, channel):
        return (1000 if channel == 9 and sweep < sweeps_with_it else 5 + (channel == 2)) + sweep / 9

    trials = [
        {"stimulus": {"channel": channel}, "response": size(sweep, channel)}
        for sweep in range(2)
        for channel in range(1, 13)
    ]
    session = client.import_trials(rig.spec(), trials)
    expected = ({}, 9) if sweeps_with_it == 2 else ({9: "artefact"}, 2)
    assert (doubted(session), session.best().stimulus["channel"]) == expected


@pytest.mark.parametrize("spiked", [(1, 2), (2, 3), (3, 4), (1, 4)])
def test_two_spikes_among_the_first_trials_are_found(client, spiked):
    session = client.create_session(rig.spec())
    rig.run(session, 30, lambda n, stimulus: 5000 if n in spiked else rig.respond(n, stimulus))
    assert doubted(session) == dict.fromkeys(spiked, "artefact")
    assert session.best().mean < 2


def hunted(client, thresholds, delivers=1, **fields):
    """Four sites, until the stopping rule or 60 trials. Gives what was asked for at each trial."""
    intensity = {"name": "intensity_pct", "range": {"from": 20, "to": 100, "resolution": 1}}
    spec = rig.spec(4, stop_probability=0.95, max_trials=60, **fields)
    spec["space"] = {"factors": [*spec["space"]["factors"], intensity]}
    spec["objective"] = {"threshold": {"factor": "intensity_pct", "response": 50}}
    session, asked = client.create_session(spec), []
    for trial in session.loop():
        channel, level = trial.stimulus.values()
        asked.append((channel, level))
        level = max(20, level * delivers)
        above = level - thresholds[channel - 1] - 10.4
        size = (5 + 1500 / (1 + math.exp(-above / 3))) * random.Random(trial.trial).gauss(1, 0.2)
        session.observe(trial, size, delivered={"intensity_pct": level})
    assert session.info()["cause"] == "stop_probability"
    found = [item["threshold"] or 200 for item in session.thresholds()]
    assert found == pytest.approx(thresholds, rel=0.05)
    return asked


@pytest.mark.parametrize("delivers", [1, 0.998, 0.99, 0.95])
def test_a_site_without_a_threshold_gets_one_pulse_at_the_limit(client, delivers):
    asked = hunted(client, [40, 55, 200, 48], delivers)
    assert [channel for channel, level in asked if level == 100] == [3]


@pytest.mark.parametrize("seed", range(3))
def test_a_hunt_steps_back_up_to_a_site_that_it_left(client, seed):
    limits = {"per_setting": [{"setting": "intensity_pct", "max_step": 5}]}
    asked = hunted(client, [40, 70, 42, 38], limits=limits, seed=seed)
    assert max(after - before for (_, before), (_, after) in pairwise(asked)) == 5


def test_a_noisy_muted_start_is_found_though_the_response_then_rises_in_small_steps(client):
    session = client.create_session(rig.spec(4, amplitudes=range(10, 101, 10)))
    rig.run(session, 12, lambda trial, _: random.Random(trial).uniform(0.5, 1) * 1e-3)
    rig.run(session, 2, lambda trial, _: {13: 0.03, 14: 0.06}[trial])
    assert doubted(session) == {}
    rig.run(session, 1, lambda *_: 0.2)
    assert doubted(session) == dict.fromkeys(range(1, 13), "muted")
