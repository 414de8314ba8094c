"""Finding a session, telling it from others and controlling it from the command line."""

import pytest

from stimloop.errors import StimloopError
from stimloop_client import ApiError
from tests.support import rig
from tests.support.cli import stimloop


@pytest.fixture
def create(client):
    return lambda *arguments, **fields: client.create_session(rig.spec(*arguments, **fields))


def test_a_session_is_controlled_from_the_command_line_by_the_start_of_its_id(server, create):
    session = create(subject="cli", title="Left arm", limits={"max_amplitude_ua": 47})

    def command(name, *options):
        return stimloop("session", name, session.id[:10].upper(), *options, url=server.url).stdout

    assert "is paused (operator: lunch)" in command("pause", "--reason", "lunch")
    shown = command("show")
    for words in (
        session.id,
        "cli, session 1",
        "Left arm",
        "lunch",
        "max_amplitude_ua 47",
        "never",
    ):
        assert words in shown
    with pytest.raises((StimloopError, ApiError), match="no response has fallen silent"):
        command("resume", "--false-alarm", "--reason", "checked")
    assert "is active" in command("resume")
    assert "is finished" in command("finish")
    with pytest.raises(StimloopError, match="the session is finished"):
        command("pause")


def test_a_start_that_is_not_unique_changes_nothing(server, client, create):
    by_start = {}
    while len(twins := by_start.setdefault((made := create(2)).id[0], [])) < 1:
        twins.append(made)
    for start, words in [(made.id[0], "several sessions"), ("f" * 20, "no session"), ("", "no s")]:
        with pytest.raises(StimloopError, match=words):
            stimloop("session", "finish", start, url=server.url)
    assert (made.info()["state"], twins[0].info()["state"]) == ("active", "active")


def test_an_import_says_so_and_keeps_its_day(client):
    trials = [{"stimulus": {"channel": 1}, "response": 1}]
    session = client.import_trials(rig.spec(subject="dated", date="2024-02-29"), trials)
    for shown in (session.info(), *client.sessions(subject="dated")):
        assert (shown["imported"], shown["date"]) == (True, "2024-02-29")
    assert session.info()["rig_heard_at"] is None
    with pytest.raises(ApiError, match="date: must be a day"):
        client.import_trials(rig.spec(date="2023-02-29"), trials)


def test_a_subjects_sessions_are_numbered_and_titled(client, create):
    first, second = create(subject="twice"), create(subject="twice", title="Day 2")
    listed = [
        (s["id"], s["number"], s["title"], s["goal"]) for s in client.sessions(subject="twice")
    ]
    assert listed == [(second.id, 2, "Day 2", "weights"), (first.id, 1, None, "weights")]
    assert (second.info()["number"], second.info()["title"]) == (2, "Day 2")
