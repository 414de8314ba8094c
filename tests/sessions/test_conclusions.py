"""What a lab was told at the finish stays readable, and says which release told it."""

import json
from pathlib import Path

import pytest

from stimloop import __version__
from stimloop.sessions import control, recording
from stimloop.sessions.replay.comparison import replay
from stimloop.sessions.review.conclusions import conclusions
from tests.support import rig, sessions
from tests.support.recordings import parsed, rehashed, written

RECORDINGS = Path(__file__).parents[1] / "recordings"


def said(findings):
    return [(finding["stimulus"], finding["words"]) for finding in findings]


def imported(client, name):
    return client.import_recording((RECORDINGS / f"{name}.jsonl").read_bytes())


@pytest.mark.parametrize("max_trials", [10, None])
def test_the_answer_is_stored_at_the_finish_and_again_when_the_trials_change(client, max_trials):
    session = client.create_session(rig.spec(max_trials=max_trials))
    assert session.conclusions() == []
    rig.run(session, 10)
    session.finish("done")
    at_the_finish, sure = session.answer(), session.best().probability_near_best
    session.note("no change to the trials")
    session.exclude(3, "the subject moved")
    first, second = session.conclusions()
    assert (said(first["items"]), first["confidence"]) == (said(at_the_finish), sure)
    assert said(second["items"]) == said(session.answer()) != said(at_the_finish)
    assert first["computed_by"] == __version__
    assert session.recording().count(b'"type":"concluded"') == 2
    assert replay(recording.read(session.recording())).difference is None


def test_a_finish_that_a_crash_left_without_its_answer_still_gives_it():
    session = sessions.create(rig.spec())
    for _ in range(10):
        sessions.answer(session)
    control.finish(stopped := sessions.save(session).outline(), None, "doctor")
    for entry in stopped.unsaved:
        session.append(entry.event, entry.actor)
    (told,) = conclusions(sessions.save(session)).items
    assert told.items[0].stimulus == {"channel": 7}


@pytest.mark.parametrize(
    ("item", "change"),
    [
        (0, {"value": 9.0}),
        (0, {"stimulus": {"channel": 1}}),
        (0, {"words": "99 (98 to 100)"}),
        (0, {"unit": "V"}),
        (2, {"lower": 99.0}),
        (None, {"remark": "It is certain."}),
        (None, {"confidence": 7.0}),
        (None, {"trials": 11}),
        (None, {"items": []}),
    ],
)
def test_a_forged_answer_fails_replay(item, change):
    session = sessions.create(rig.spec(max_trials=10))
    for _ in range(10):
        sessions.answer(session)
    lines = parsed(sessions.export(session))
    assert replay(recording.read(written(rehashed(lines)))).difference is None
    answer = lines[-1]["answer"]
    (answer if item is None else answer["items"][item]).update(change)
    assert "concluded" in replay(recording.read(written(rehashed(lines)))).difference


def test_the_first_releases_confidence_reads_as_it_was_given(client):
    lines = (RECORDINGS / "release-1" / "auto-stopping.jsonl").read_bytes().splitlines()
    given = json.loads(lines[-1])["reason"].rpartition(" ")[2]
    session = imported(client, "release-1/auto-stopping")
    (told,) = session.conclusions()
    assert f"{told['confidence']:.2f}" == given != f"{session.best().probability_near_best:.2f}"
    report = session.export("report.html").decode()
    assert "by stimloop 0.1.0 (2d0fa6a)</h2>" in report
    assert f"a probability of {given}" in report
    assert "chosen in closed loop by stimloop 0.1.0 (2d0fa6a) " in report
    assert f"Results were computed by stimloop {__version__}:" in report


def test_a_recommendation_that_today_would_not_be_made_reads_as_it_was_given(client):
    session = imported(client, "release-1/late-breaches")
    assert session.best() is None
    assert session.conclusions()[0]["items"][0]["stimulus"] == {"channel": 2, "amplitude_ua": 30}


@pytest.mark.parametrize("goal", ["threshold", "curve"])
def test_the_second_releases_own_tables_read_as_they_were_given(client, goal):
    (told,) = imported(client, f"release-2/stopping-{goal}").conclusions()
    assert told["computed_by"] == "0.1.0 (19a07c0)"
    assert {"threshold", "midpoint"} & {i["quantity"] for i in told["items"] if i["value"]}


def test_a_report_names_each_release_that_decided(client):
    report = imported(client, "release-2/upgraded").export("report.html").decode()
    assert "by stimloop 0.1.0 (2d0fa6a), and then 0.1.0 (19a07c0) " in report
