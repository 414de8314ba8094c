"""Each stretch of a log is checked, and answered for, by the release that decided it."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from stimloop import __version__
from stimloop.errors import Conflict
from stimloop.sessions import control, recording
from stimloop.sessions.deciding.decisions import decide_deferred
from stimloop.sessions.events import is_decision
from stimloop.sessions.log import MemoryLog
from stimloop.sessions.replay.archives import Archives
from stimloop.sessions.replay.comparison import RELEASE_NAMES, answer_given, replay
from stimloop.sessions.session import Session
from stimloop.sessions.starting.imports import from_recording
from stimloop.tuning import VERSION
from stimloop_client import Client
from tests.fixtures.freeze import FOLDER, TOKEN, respond
from tests.support import rig, sessions
from tests.support.recordings import parsed, rehashed, written
from tests.support.server import Server

RECORDINGS = Path(__file__).parents[1] / "recordings"


def released(name):
    return (RECORDINGS / f"{name}.jsonl").read_bytes()


@pytest.fixture(scope="module")
def check():
    with Archives() as archives:
        yield lambda content: replay(recording.read(content), archives)


@pytest.fixture(scope="module")
def twice_upgraded(tmp_path_factory):
    """The recording, and what `/best` said at its end."""
    path = tmp_path_factory.mktemp("upgraded") / "stimloop.db"
    with closing(sqlite3.connect(path)) as database:
        database.executescript((FOLDER / "upgraded-once.sql").read_text(encoding="utf-8"))
    with Server(path) as server, Client(server.url, token=TOKEN) as client:
        (active,) = client.sessions(state="active")
        session = client.session(active["id"])
        rig.run(session, 8, respond)
        return session.recording(), session.best()


def test_a_log_that_crosses_two_upgrades_replays_each_decision_once(twice_upgraded, check):
    content, _ = twice_upgraded
    report = check(content)
    assert (report.difference, report.versions) == (None, [1, 2, VERSION])
    assert report.decisions == sum(is_decision(e.event) for e in recording.read(content).entries)


@pytest.mark.parametrize("version", [1, 2, VERSION])
def test_a_forged_decision_fails_in_every_stretch(twice_upgraded, check, version):
    lines = parsed(twice_upgraded[0])
    made = [e for e in lines if e.get("type") == "suggested" and e["optimizer_version"] == version]
    trial, channel = made[-1]["trial"], made[-1]["stimulus"]["channel"] % 11 + 1
    for line in lines:  # its answer too, so that the log stays consistent
        if line.get("trial") == trial and "stimulus" in line:
            line["stimulus"]["channel"] = channel
    report = check(written(rehashed(lines)))
    assert report.difference.startswith(f"trial {trial} (event {made[-1]['sequence']}) differs")
    assert report.versions[-1] == version


def test_a_change_in_an_old_stretch_breaks_the_chain(twice_upgraded, check):
    lines = parsed(twice_upgraded[0])
    lines[3]["actor"] = "someone else"
    assert "(event 3) was changed: its hash" in check(written(lines)).difference


def cut_before_a_stop_is_decided(name):
    """A session whose pending trial was on an electrode that has just been disabled."""
    entries = recording.read(released(name)).entries
    types = [entry.event.type for entry in entries]
    stop = types.index("disabled")
    entries = entries[: types.index("suggested", stop)]
    session = Session(entries[0], MemoryLog(entries))
    for entry in entries[1:]:
        session.apply(entry)
    assert not session.ledger.pending
    return session


def test_what_was_deferred_at_an_upgrade_falls_to_the_new_rules(check):
    session = cut_before_a_stop_is_decided("release-2/operator")
    decide_deferred(session)
    assert [entry.event.type for entry in session.unsaved] == ["upgraded", "suggested"]
    control.pause(session, None, "doctor")
    content = sessions.export(session)
    assert check(content).difference is None
    lines = parsed(content)
    lines[-2]["stimulus"]["channel"] = lines[-2]["stimulus"]["channel"] % 11 + 1
    assert f"(event {lines[-2]['sequence']}) differs" in check(written(rehashed(lines))).difference


def test_an_upgrade_does_not_excuse_a_decision_that_was_due(check):
    session = cut_before_a_stop_is_decided("release-1/operator")  # it deferred nothing
    decide_deferred(session)
    message = f"upgraded at event {session.unsaved[0].sequence} where replay suggested"
    assert message in check(sessions.export(session)).difference


@pytest.mark.parametrize(
    "name", ["release-1/auto-stopping", "release-1/greedy", "release-2/stopping-map"]
)
def test_an_old_log_replays_once_imported(check, name):
    entries = from_recording(recording.read(released(name)), "doctor").unsaved
    rows = [(entry.body, entry.hash) for entry in entries]
    report = check("".join(recording.write("0", len(rows), rows)).encode())
    assert (report.difference, report.versions[1:]) == (None, [VERSION])


@pytest.mark.parametrize(
    ("name", "version", "message"),
    [
        ("release-2/greedy", 99, "upgrade stimloop"),
        ("release-2/greedy", 0, "versions start at 1"),
        ("release-2/greedy", -1, "versions start at 1"),
        ("release-2/goal-threshold", 1, "version 1 cannot have decided event 1"),
        ("release-2/large-space", 1, "version 1 cannot have decided event 1"),
        ("release-1/cortex", 2, "differs"),
        ("release-2/upgraded", 1, "only rise"),
    ],
)
def test_a_recording_cannot_claim_other_rules(check, name, version, message):
    lines = parsed(released(name))
    for line in lines:
        if "optimizer_version" in line:
            line["optimizer_version"] = version
    assert message in check(written(rehashed(lines))).difference


def test_a_suggestion_cannot_name_another_version(check):
    lines = parsed(released("release-1/greedy"))
    lines[2]["optimizer_version"] = 2
    assert "names another optimizer version" in check(written(rehashed(lines))).difference


def test_the_answers_are_those_that_each_releases_server_gave():
    names = ["1/auto-stopping", "2/upgraded", "2/goal-threshold", "2/goal-curve"]
    logs = [recording.read(released(f"release-{name}")).entries for name in names]
    with ThreadPoolExecutor(len(logs)) as threads:
        first, upgraded, threshold, curve = threads.map(answer_given, logs)
    assert list(first) == list(upgraded) == ["best"]
    assert first["best"]["stimulus"] == {"channel": 8}
    assert first["best"]["probability_near_best"] == pytest.approx(0.850, abs=0.005)
    assert upgraded["best"]["probability_near_best"] == pytest.approx(0.951, abs=0.005)
    assert threshold["best"]["stimulus"] == {"channel": 2, "amplitude_ua": 13}
    assert (threshold["thresholds"]["trials"], curve["curves"]["trials"]) == (16, 16)


def test_todays_answer_is_the_servers(twice_upgraded):
    content, best = twice_upgraded
    given = answer_given(recording.read(content).entries)["best"]
    assert (given["stimulus"], given["mean"]) == (best.stimulus, pytest.approx(best.mean))


@pytest.mark.parametrize(("goal", "route"), [("threshold", "thresholds"), ("curve", "curves")])
def test_todays_answer_has_the_goals_own_route(goal, route):
    imported = from_recording(recording.read(released(f"release-2/goal-{goal}")), "doctor")
    given = answer_given(imported.unsaved)
    assert (list(given), given[route]["trials"]) == (["best", route], 16)


def test_an_empty_log_has_no_answer():
    with pytest.raises(Conflict, match="does not begin"):
        answer_given([])


def test_the_releases_names():
    assert (RELEASE_NAMES[1], RELEASE_NAMES[VERSION]) == ("0.1.0 (2d0fa6a)", __version__)
