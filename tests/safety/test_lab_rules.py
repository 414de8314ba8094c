"""A server's limits and a clinician's hold outrank whatever a rig's protocol says."""

import pytest

from stimloop.errors import InvalidInput
from stimloop.sessions import recording
from stimloop.sessions.lab_rules import subject_key
from stimloop.sessions.replay.comparison import replay
from stimloop_client import ApiError, Client, Paused
from tests.support import rig
from tests.support.cli import stimloop
from tests.support.server import Server

AMPLITUDES = [10, 20, 5000]


def test_a_hold_pauses_the_subject_and_refuses_to_start_it_under_any_spelling(client, create):
    active, paused, finished = (create(subject=name) for name in ("Held 1", "held_1", "Held 1"))
    other = create(subject="Held 11")
    trial = active.next()
    paused.pause()
    finished.finish()
    assert client.hold("HELD-1", "seizure")["sessions"] == [paused.id, active.id]
    sequence = active.info()["sequence"]
    assert client.hold("held1", "again")["reason"] == "seizure"
    assert active.info()["sequence"] == sequence
    with pytest.raises(Paused, match="on hold: seizure"):
        active.next()
    for refused in (active.resume, paused.resume, lambda: create(subject=" held  1")):
        with pytest.raises(ApiError, match="seizure") as refusal:
            refused()
        assert (refusal.value.status, refusal.value.code) == (409, "on_hold")
    assert (finished.info()["state"], other.info()["state"]) == ("finished", "active")
    assert active.observe(trial, 0.4) is None
    assert active.info()["hold"]["placed_by"] == "local"
    client.release("Held 1", "cleared")
    assert (active.info()["state"], active.info()["hold"]) == ("paused", None)
    active.resume()
    assert active.next().trial == 2


def test_a_hold_from_the_command_line_leaves_a_record(server, http, create):
    session = create(subject="cli subject")
    hold = ("subject", "hold", "cli subject", "--reason", "fever")
    assert session.id in stimloop(*hold, url=server.url).stdout
    assert "cli subject: fever" in stimloop("subject", "holds", url=server.url).stdout
    release = ("subject", "release", "cli subject", "--reason", "well")
    stimloop(*release, url=server.url)
    with pytest.raises(InvalidInput, match="not on hold"):
        stimloop(*release, url=server.url)
    past = http.get("/v1/holds", params={"released": True}).json()["items"]
    assert [h["release_reason"] for h in past if h["subject"] == "cli subject"] == ["well"]


def test_subjects_that_differ_are_told_apart():
    assert len({subject_key(name) for name in ("P1.1", "P11", "P 1 1a", "Q11")}) == 4
    assert subject_key("\uff2d\u00fcller\u200b 2") == subject_key("MU\u0308LLER2")


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    """A client of a server with limits, and two sessions that began before it had any."""
    folder = tmp_path_factory.mktemp("limited")
    with Server(folder / "db") as server, Client(server.url, token="") as client:
        strong = client.create_session(rig.spec(amplitudes=AMPLITUDES))
        rig.run(strong, 20)
        vague = rig.spec()
        del vague["space"]["fixed"]
        ids = strong.id, client.create_session(vague).id
    (folder / "lab.yaml").write_text(
        "max_amplitude_ua: 20\nmax_response: 1000\nper_setting: [{setting: amplitude_v, max: 30}]"
    )
    with (
        Server(folder / "db", "--limits", str(folder / "lab.yaml")) as server,
        Client(server.url, token="") as client,
    ):
        yield client, *map(client.session, ids)


def strongest(session):
    found = max(stimulus["amplitude_ua"] for stimulus in rig.run(session, 20))
    assert replay(recording.read(session.recording())).difference is None
    return found


@pytest.mark.parametrize(("own", "in_force"), [(None, 20), (9000, 20), (10, 10)])
def test_the_stricter_of_the_servers_limit_and_the_protocols_binds(limited, own, in_force):
    limits = {"max_amplitude_ua": own} if own else {}
    session = limited[0].create_session(rig.spec(amplitudes=AMPLITUDES, limits=limits))
    assert strongest(session) == session.info()["limits"]["max_amplitude_ua"] == in_force


def test_a_session_that_began_earlier_comes_under_the_limits_or_pauses(limited):
    _, strong, vague = limited
    assert strong.best().stimulus["amplitude_ua"] <= 20
    assert strongest(strong) == 20
    with pytest.raises(Paused, match="max_amplitude_ua cannot be evaluated"):
        vague.next()
    with pytest.raises(ApiError, match="this server's limits"):
        vague.resume()


def test_a_protocol_is_bound_in_its_own_unit_if_the_server_limits_that(limited):
    spec = rig.spec(amplitudes=[10, 30, 40])
    spec["space"]["factors"][1]["name"] = "amplitude_v"
    session = limited[0].create_session(spec)
    assert max(stimulus["amplitude_v"] for stimulus in rig.run(session, 20)) == 30
    assert replay(recording.read(session.recording())).difference is None
    spec["space"]["factors"][1]["name"] = "intensity_pct"
    with pytest.raises(ApiError, match="this server's limits apply to every session"):
        limited[0].create_session(spec)


def test_a_protocol_cannot_escape_by_saying_less(limited):
    spec = rig.spec(amplitudes=[5000])
    with pytest.raises(ApiError, match="this server's own, leave no stimulus"):
        limited[0].create_session(spec)
    spec["space"]["factors"][1]["name"] = "level"
    with pytest.raises(ApiError, match="this server's limits apply to every session"):
        limited[0].create_session(spec)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("max_amplitude_uA: 20", "max_amplitude_uA: unknown field"),
        ("limits: {}", "names no limit"),
        ("# nothing yet", "names no limit"),
        ("ceilings: [{muscle: A, max_response: 1}]", "put it in the protocol"),
    ],
)
def test_a_server_does_not_start_with_limits_that_would_not_bind(tmp_path, text, words):
    (tmp_path / "lab.yaml").write_text(text)
    with pytest.raises(InvalidInput, match=words):
        stimloop("serve", "--limits", tmp_path / "lab.yaml", "--db", tmp_path)
