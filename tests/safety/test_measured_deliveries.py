"""A rig that reports what it measured is never quite at what was set."""

import pytest

from stimloop.sessions import recording
from stimloop.sessions.replay.comparison import replay
from tests.support import rig

LEVELS = range(10, 61, 10)
STEPS = [
    {"max_amplitude_step_ua": 10},
    {"per_setting": [{"setting": "amplitude_ua", "max_step_per_electrode": 10}]},
]


def measure(session, share, count=20, **also):
    """Gives the highest current that was set."""
    asked = []
    while len(asked) < count and session.info()["state"] == "active":
        trial = session.next()
        asked.append(level := trial.stimulus["amplitude_ua"])
        session.observe(trial, level / 10, delivered={"amplitude_ua": share * level} | also)
    return max(asked)


def stalls(session):
    return [w["message"] for w in session.info()["warnings"] if w["code"] == "delivered_short"]


@pytest.mark.parametrize("limits", STEPS)
@pytest.mark.parametrize("also", [{}, {"x_mm": 0.1}])
@pytest.mark.parametrize("share", [1.001, 0.999])
def test_a_near_miss_takes_every_full_step(client, limits, also, share):
    spec = rig.spec(1, LEVELS, limits=limits)
    spec["space"]["factors"].append({"name": "x_mm", "values": [0, 1]})
    session = client.create_session(spec)
    assert measure(session, share, **also) == 60
    assert (session.info()["state"], stalls(session)) == ("active", [])
    assert replay(recording.read(session.recording())).difference is None


@pytest.mark.parametrize("limits", STEPS)
def test_further_above_a_step_pauses(client, limits):
    session = client.create_session(rig.spec(1, LEVELS, limits=limits))
    assert measure(session, 1.02) == 10
    assert session.info()["cause"] == "limit_broken"


@pytest.mark.parametrize("cap", [{"max_amplitude_ua": 30}, {"max_charge_per_phase_nc": 6}])
def test_a_cap_forgives_nothing(client, cap):
    session = client.create_session(rig.spec(1, LEVELS, limits=STEPS[0] | cap))
    assert measure(session, 1.001) == 30
    assert f"above {next(iter(cap))}" in session.info()["reason"]
    assert "step" not in session.info()["reason"]


@pytest.mark.parametrize("limits", STEPS)
def test_a_shortfall_that_stalls_the_climb_is_named_until_it_is_mended(client, limits):
    session = client.create_session(rig.spec(1, LEVELS, limits=limits))
    assert measure(session, 0.98, 5) == 10
    (message,) = stalls(session)
    assert "amplitude_ua 9.8 where 10 was set" in message
    assert (measure(session, 1), stalls(session)) == (60, [])


@pytest.mark.parametrize(
    "limits", [{}, {"max_amplitude_step_ua": 12}, STEPS[0] | {"max_amplitude_ua": 10}]
)
def test_a_shortfall_that_holds_nothing_back_is_no_warning(client, limits):
    session = client.create_session(rig.spec(1, LEVELS, limits=limits))
    measure(session, 0.98)
    assert stalls(session) == []


def test_a_shortfall_that_holds_the_climb_back_is_named_without_any_step(client):
    session = client.create_session(rig.spec(1, LEVELS))
    assert measure(session, 0.85, 5) == 10
    (message,) = stalls(session)
    assert "8.5 where 10 was set. The climb goes by what is delivered" in message


def test_a_shortfall_in_the_sum_of_segments_is_named(client):
    factors = [{"name": name, "values": [0.5, 1]} for name in ("segA_ma", "segB_ma")]
    limits = {"max_amplitude_step_ua": 500}
    session = client.create_session(
        {"subject": "synthetic", "space": {"factors": factors}, "limits": limits}
    )
    session.observe(1, 1.0, delivered={"segA_ma": 0.48})
    (message,) = stalls(session)
    assert "amplitude_ua 980 where 1000 was set" in message
