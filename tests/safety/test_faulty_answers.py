"""A delivered trial is never lost, whatever is wrong with its answer."""

import csv
import io
import json

import pytest

from stimloop_client import ApiError, Paused
from tests.support import rig

WATCHED = {"muscles": ["A", "B"], "limits": {"max_response": 5, "max_amplitude_ua": 50}}
QUIET = {"A": 1, "B": 1}


def post(http, session, **body):
    """As text, since NaN is not JSON."""
    content, headers = json.dumps({"trial": 1, **body}), {"Content-Type": "application/json"}
    return http.post(f"/v1/sessions/{session.id}/observations", content=content, headers=headers)


@pytest.mark.parametrize(
    ("body", "stored"),
    [
        ({"responses": {"A": 99, "B": None}}, {"A": 99, "B": None}),
        ({"responses": {"A": 99}, "invalid": True, "reason": "B is off"}, {"A": 99, "B": None}),
        ({"responses": {"A": -99, "B": 1}}, {"A": -99, "B": 1}),
        ({"responses": {"A": 99}}, {"A": 99, "B": None}),
        ({"responses": {"A": 99, "B": float("nan")}}, {"A": 99, "B": None}),
        ({"responses": {"A": 99, "b": 1}}, {"A": 99, "B": None}),
        ({"responses": {"A": 99, "B": 1}, "delivered": {"chanel": 2}}, {"A": 99, "B": 1}),
    ],
)
def test_a_response_past_the_limit_is_stored_and_pauses(create, http, body, stored):
    session = create(**WATCHED)
    first, again = post(http, session, **body), post(http, session, **body)
    assert (first.status_code, again.status_code, first.json()["next"]) == (201, 200, None)
    info = session.info()
    assert (info["cause"], info["pending"]) == ("max_response", [])
    assert [trial["responses"] for trial in session.trials()] == [stored]


@pytest.mark.parametrize(
    ("amplitude_ua", "responses", "words"),
    [(-500, QUIET, "500 is above"), (-30, QUIET, "negative"), (500, {"A": 1}, "500 is above")],
)
def test_an_unexpected_delivery_is_stored_counted_and_pauses(
    create, http, amplitude_ua, responses, words
):
    session = create(**WATCHED)
    reply = post(http, session, responses=responses, delivered={"amplitude_ua": amplitude_ua})
    info = session.info()
    assert (reply.status_code, info["cause"]) == (201, "limit_broken")
    assert words in info["reason"]
    assert info["charge"]["delivered_nc"] == abs(amplitude_ua) * 0.2
    assert session.trials()[0]["stimulus"]["amplitude_ua"] == amplitude_ua


def test_a_dead_channel_is_stored_warned_of_and_exported_blank(create):
    session = create(**WATCHED)
    assert session.observe(1, {"A": 2, "B": None}).trial == 2
    (trial,) = session.trials()
    assert (trial["status"], trial["response"]) == ("partial", None)
    assert [w["message"][:20] for w in session.info()["warnings"]] == ["B was not measured i"]
    (row,) = csv.DictReader(io.StringIO(session.export("trials.csv").decode("utf-8-sig")))
    assert (float(row["A"]), row["B"]) == (2, "")
    for name in ("trials.mat", "events.tsv", "report.html"):
        assert session.export(name)


def test_a_dead_channel_that_the_objective_does_not_need_does_not_stop_the_search(create):
    session = create(muscles=["A", "B"], objective={"weights": {"A": 1}})
    rig.run(session, 25, lambda n, stimulus: {"A": rig.respond(n, stimulus), "B": None})
    assert session.best().stimulus == {"channel": 7}
    assert {trial["status"] for trial in session.trials()} == {"valid"}


def test_a_missing_trace_is_a_dead_channel(create):
    recipe = {"sampling_rate_hz": 1000, "stimulus_at_ms": 50, "window_ms": [5, 40]}
    session = create(**WATCHED, emg=recipe)
    assert session.observe_traces(1, {"A": [0] * 55 + [99, 99, -99, -99] * 20, "B": None}) is None
    assert session.trials()[0]["responses"]["B"] is None
    assert session.info()["cause"] == "max_response"


@pytest.mark.parametrize("error", [0.999, 1 + 2e-16])
def test_a_measured_current_is_learned_and_counted_as_it_was(create, error):
    session = create(amplitudes=[10, 20, 30], limits={"max_amplitude_step_ua": 10})
    delivered = []
    for _, trial in zip(range(40), session.loop(), strict=False):
        delivered.append(trial.stimulus["amplitude_ua"] * error)
        response = rig.respond(trial.trial, trial.stimulus)
        session.observe(trial, response, delivered={"amplitude_ua": delivered[-1]})
    assert session.best().stimulus == {"channel": 7, "amplitude_ua": 30}
    assert {trial["status"] for trial in session.trials()} == {"valid"}
    assert session.info()["charge"]["delivered_nc"] == pytest.approx(0.2 * sum(delivered), 1e-9)


def test_a_limit_judges_the_measured_current_and_not_the_setting(create):
    session = create(amplitudes=[0.3], limits={"max_amplitude_ua": 0.3})
    assert session.observe(1, 0.4, delivered={"amplitude_ua": 0.1 * 3}).trial == 2
    assert session.observe(2, 0.5, delivered={"amplitude_ua": 0.3003}) is None
    assert session.info()["cause"] == "limit_broken"
    assert session.trials()[0]["status"] == "valid"


@pytest.mark.parametrize(
    "fault",
    [
        {"response": None, "invalid": True, "reason": "lead off"},
        {"response": {"A": None, "B": 1}},
        {"response": QUIET, "delivered": {"pulse_width_us": 100}},
    ],
)
def test_a_run_of_trials_that_teach_nothing_warns_and_then_pauses(create, fault):
    session = create(muscles=["A", "B"])
    for number in range(1, 20):
        session.observe(number, **({"response": QUIET} if number == 10 else fault))
    assert "nothing_learned" in [warning["code"] for warning in session.info()["warnings"]]
    assert session.observe(20, **fault) is None
    with pytest.raises(Paused, match="10 trials in a row"):
        session.next()
    session.resume()
    assert session.observe(session.next(), **fault).trial == 22


def test_a_ceiling_that_cannot_be_watched_pauses_too(create):
    limits = {"ceilings": [{"muscle": "B", "max_response": 1}]}
    session = create(muscles=["A", "B"], objective={"weights": {"A": 1}}, limits=limits)
    with pytest.raises(Paused, match="lacked a muscle"):
        rig.run(session, 30, lambda n, stimulus: {"A": rig.respond(n, stimulus), "B": None})
    assert session.info()["trials"] == 10


def test_yes_or_no_is_refused_where_a_number_is_meant(create):
    with pytest.raises(ApiError, match="yes or no is for a threshold"):
        create().observe(1, True)
