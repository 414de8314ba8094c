"""A lab that works in mA, volts or % of output is covered, or told what is not."""

import pytest

from stimloop_client import ApiError
from tests.guard.test_doses import CONTACTS, spec


@pytest.mark.parametrize(
    "name", ["output_pct", "% output", "percentOutput", "stimulator_output", "pct_rmt", "strength"]
)
def test_a_share_of_output_starts_at_its_lowest(client, name):
    session = client.create_session(spec({}, (name, range(10, 101, 10))))
    assert {trial.stimulus[name] for trial in session.batch(3)} == {10}


def test_an_output_channel_and_a_subjects_threshold_are_no_dose(client):
    protocol = spec({"max_amplitude_ua": 50}, ("output", [1, 2]), amplitude_ua=10, rmt_pct=45)
    assert client.create_session(protocol).info()["warnings"] == []


def poles(limits, **more):
    factors = [
        {"name": n, "electrodes": CONTACTS, "pole": more.get(n)} for n in ("anode", "cathode")
    ]
    return {"subject": "synthetic", "space": {"factors": factors}, "limits": limits}


def limit(setting, **values):
    return {"per_setting": [{"setting": setting, **values}]}


DIAL, VOLTS = ("dial", [1, 2, 3]), ("amplitude_v", [0.1, 0.2, 0.3, 0.8])


@pytest.mark.parametrize(
    ("protocol", "code", "words"),
    [
        (spec({"max_response": 5}, DIAL), "no_climb", "'dial' is not known as an intensity"),
        (spec(limit("dial", max=2), DIAL), "no_climb", "limits.intensities"),
        (spec({"max_response": 5, "intensities": ["dial"]}, DIAL), None, None),
        (spec({"max_response": 5}, DIAL, VOLTS), None, None),
        (spec(limit("amplitude_v", max_step=0.1), VOLTS), "step_too_small", "from 0.3 to 0.8"),
        (spec(limit("amplitude_v", max_step=0.1, max=0.5), VOLTS), None, None),
        (spec({"max_amplitude_ua": 9}, VOLTS, amplitude_ua=1), "uncounted_setting", "has no max"),
        (spec({"max_response": 5}, ("amplitude_v", [-1, 0, 1])), "both_signs", "polarity"),
        (spec({"max_response": 5}, ("amplitude_v", [-2, -1, 0])), None, None),
        (poles({}), "same_contact", "anode and cathode may be the same"),
        (poles({"distinct": ["cathode", "anode"]}), None, None),
        (poles({}, anode="anode", cathode="cathode"), None, None),
    ],
)
def test_what_the_limits_leave_out_is_warned_of(client, protocol, code, words):
    warnings = client.create_session(protocol).info()["warnings"]
    assert [(w["code"], words in w["message"]) for w in warnings] == [(code, True)] * bool(code)


def test_a_pulse_count_of_zero_does_not_make_stimuli_free(client):
    protocol = spec({"max_total_charge_nc": 130}, amplitude_ma=1, pulse_width_us=60, n_pulses=0)
    assert len(client.create_session(protocol).batch(5)) == 2


@pytest.mark.parametrize(
    ("name", "levels", "delivered", "cause"),
    [
        ("amplitude_ma", [1, 2], -1, "limit_broken"),
        ("amplitude_v", [-1, -2], 1, "limit_broken"),
        ("amplitude_v", [-1, -2], -1.2, None),
        ("amplitude_ma", [1, -2], -1, None),
        ("x_mm", [0, 1], -0.1, None),
    ],
)
def test_a_reversed_polarity_pauses(client, name, levels, delivered, cause):
    session = client.create_session(spec({}, (name, levels)))
    session.observe(session.next(), 1, delivered={name: delivered})
    assert session.info()["cause"] == cause


@pytest.mark.parametrize(
    ("answer", "cause", "status"),
    [
        ({"responses": {"A": 99, "B": "n/a"}}, "max_response", "invalid"),
        ({"responses": {"A": 99, "B": 1}, "invalid": True}, "max_response", "invalid"),
        ({"delivered": {"amplitude_ua": 9000}}, "limit_broken", "outside_space"),
        ({"delivered": {"amplitude_ua": 2000}}, None, "valid"),
    ],
)
def test_an_answer_that_shows_a_broken_limit_is_kept(http, answer, cause, status):
    protocol = spec({"max_response": 5, "max_amplitude_ua": 2000}, ("amplitude_ma", [1, 2]))
    path = http.post("/v1/sessions", json=protocol | {"muscles": ["A", "B"]}).headers["Location"]
    body = {"trial": 1, "responses": {"A": 1, "B": 1}} | answer
    assert http.post(f"{path}/observations", json=body).status_code == 201
    (trial,) = http.get(f"{path}/trials").json()["items"]
    assert (http.get(path).json()["cause"], trial["status"]) == (cause, status)
    sent_ua = answer.get("delivered", {}).get("amplitude_ua", 1000)
    assert trial["stimulus"]["amplitude_ma"] == sent_ua / 1000


def test_a_refusal_names_the_setting(client):
    session = client.create_session(spec(limit("amplitude_v", max=0.3), VOLTS))
    with pytest.raises(ApiError, match=r"max of amplitude_v is 0\.3"):
        session.tighten(limit("amplitude_v", max=1), "by mistake")
