import numpy as np
import pytest

from stimloop_client import ApiError
from tests.support import rig
from tests.support.cli import stimloop

RECIPE = {"sampling_rate_hz": 6000, "stimulus_at_ms": 50, "reject_baseline_above": 1}
TONE = np.sin(2 * np.pi * 470 * np.arange(900) / 6000)
EVOKED = TONE * (np.arange(900) >= 300)


@pytest.fixture
def session(client):
    recipe = RECIPE | {"window_ms": [45, 65]}
    return client.create_session(rig.spec(muscles=["FCU", "EDC"], emg=recipe))


def test_the_log_keeps_the_score_and_replays_it(session, tmp_path):
    for number in range(1, 6):
        session.observe_traces(number, {"EDC": 0 * TONE, "FCU": 10 * number * EVOKED})
    assert session.trials()[2]["responses"] == pytest.approx(
        {"FCU": 60 / np.pi, "EDC": 0}, rel=0.01
    )
    (tmp_path / "run.jsonl").write_bytes(session.recording())
    assert b'"trace' not in session.recording()
    assert "ok: 6 decisions" in stimloop("replay", tmp_path / "run.jsonl").stdout


def test_a_rejected_trial_is_invalid_but_delivered_and_safe_to_send_again(session):
    traces = {"FCU": EVOKED, "EDC": 5 * TONE}
    assert session.observe_traces(1, traces) == session.observe_traces(1, traces)
    (trial,) = session.trials()
    assert (trial["status"], session.info()["charge"]["delivered_nc"]) == ("invalid", 6)
    assert trial["reason"] == "rejected: EDC was active before the stimulus"
    with pytest.raises(ApiError, match="different answer"):
        session.observe_traces(1, traces | {"FCU": 2 * EVOKED})


def test_a_session_with_one_response_takes_one_trace_or_a_number(client):
    session = client.create_session(rig.spec(emg=RECIPE))
    session.observe_traces(1, 5 * TONE)
    session.observe(2, 0.5)
    assert [trial["status"] for trial in session.trials()] == ["invalid", "valid"]
    assert session.trials()[0]["response"] == pytest.approx(10 / np.pi, rel=0.01)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"traces": {"FCU": [0] * 900, "EDC": [0] * 99}}, "traces.EDC has 99 samples"),
        ({"traces": {"FCU": [0] * 900, "EDC": [0, None]}}, "traces.EDC.1"),
        ({"traces": {"FCU": [0] * 900}}, "['EDC'] missing"),
        ({"trace": [0] * 900}, "each of ['FCU', 'EDC']"),
        ({"trace": [0] * 900, "response": 1}, "only one of"),
    ],
)
def test_unusable_traces_store_nothing(session, http, body, message):
    reply = http.post(f"/v1/sessions/{session.id}/observations", json={"trial": 1} | body)
    assert (reply.status_code, session.trials()) == (422, [])
    assert message in reply.json()["detail"]


def test_traces_need_a_recipe(client):
    with pytest.raises(ApiError, match="no `emg` recipe"):
        client.create_session(rig.spec()).observe_traces(1, TONE)


def test_each_muscle_is_scored_in_its_own_window_from_a_column_of_samples(client):
    recipe = RECIPE | {"measure": "peak_to_peak", "windows_ms": {"H": [60, 70]}}
    session = client.create_session(rig.spec(muscles=["M", "H"], emg=recipe))
    sweep = np.zeros((900, 1))
    sweep[[420, 690], 0] = 5, 2
    session.observe_traces(1, {"M": sweep, "H": sweep})
    assert session.trials()[0]["responses"] == {"M": 5, "H": 2}
    with pytest.raises(ApiError, match="windows_ms names 'H'"):
        client.create_session(rig.spec(muscles=["M"], emg=recipe))
