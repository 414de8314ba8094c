"""A clinician who has checked a silent recording can let the climb go on."""

import pytest

from stimloop.sessions import recording
from stimloop.sessions.replay.comparison import replay
from stimloop_client import ApiError
from tests.guard.test_silence import CAPPED, GOALS, spec
from tests.support import rig


def twitching(trial, stimulus):
    """The side effect reads 0.4 once, far under its threshold near 70%."""
    level = stimulus["intensity_pct"]
    side = 0.4 if trial == 4 else 0.01 + trial % 3 / 200 + max(level - 70, 0) / 25
    return {"mep": 10 * level, "side": side}


def highest(session, respond, most=60):
    return max(each["intensity_pct"] for each in rig.until_it_stops(session, respond, most))


@pytest.fixture
def paused(client):
    session = client.create_session(spec(GOALS["weights"], **CAPPED))
    assert highest(session, twitching) < 45
    assert session.info()["reason"].endswith("resume as a false alarm.")
    return session


def test_it_frees_the_climb_keeps_every_trial_and_outlasts_a_rebuild(paused):
    paused.resume("tapped the lead", false_alarm=True)
    assert not paused.info()["warnings"]
    assert highest(paused, twitching, 15) > 70
    paused.exclude(1, "moved")
    assert not paused.info()["warnings"]
    assert {trial["judgement"] for trial in list(paused.trials())[4:]} == {"believed"}
    assert "side fell silent, which was called a false alarm" in paused.best().narrowed
    assert replay(recording.read(paused.recording())).difference is None


def test_a_lead_that_comes_off_afterwards_alarms_again(paused):
    paused.resume("tapped the lead", false_alarm=True)
    rig.until_it_stops(paused, twitching, 20)
    rig.until_it_stops(paused, lambda t, s: twitching(t, s) | {"side": 0.01}, 60)
    assert paused.info()["cause"] == "nothing_learned"


def test_it_ends_the_doubt_of_no_response_but_the_one_that_was_named(client):
    def respond(trial, stimulus):
        side = (stimulus["intensity_pct"] / 60) ** 2 if trial < 7 else 0.01 + trial % 3 / 200
        return {"mep": 400 if trial == 5 else 10 + trial % 3, "side": side}

    session = client.create_session(spec(GOALS["threshold"], **CAPPED))
    before = highest(session, respond)
    assert session.info()["reason"].startswith("mep responded")
    session.resume("tapped its lead", false_alarm=True)
    assert highest(session, respond) <= before + 5
    assert session.info()["reason"].startswith("side responded")


def test_the_alarm_names_every_response_that_one_exclusion_would_free(client):
    def respond(trial, stimulus):
        return {"mep": 400, "side": 0.4} if trial == 5 else {"mep": 10, "side": 0.01}

    session = client.create_session(spec(GOALS["threshold"], **CAPPED))
    rig.until_it_stops(session, respond, 60)
    assert session.info()["reason"].startswith("mep responded in trial 5")
    assert "Also silent: side." in session.info()["reason"]


def test_it_is_not_passed_over_in_a_session_that_still_runs(paused):
    paused.resume()
    with pytest.raises(ApiError, match="pause the session"):
        paused.resume("tapped the lead", false_alarm=True)


def test_it_takes_a_reason_and_an_alarm(paused):
    with pytest.raises(ApiError, match="needs a reason"):
        paused.resume(false_alarm=True)
    paused.resume("tapped the lead", false_alarm=True)
    paused.pause()
    with pytest.raises(ApiError, match="no response has fallen silent"):
        paused.resume("again", false_alarm=True)
    assert paused.info()["state"] == "paused"
