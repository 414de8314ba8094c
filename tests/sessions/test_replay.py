from pathlib import Path

import pytest
from typer.testing import CliRunner

from stim_sim.rig import Rig
from stim_sim.subjects.catalog import load_subject
from stimloop.cli import app
from stimloop.sessions import control
from tests.support import rig, sessions
from tests.support.recordings import parsed, rehashed, written

RELEASED = Path(__file__).parents[1] / "recordings" / "release-1" / "greedy.jsonl"


@pytest.fixture
def replay(tmp_path):
    def run(content):
        if isinstance(content, list):
            content = written(content)
        (tmp_path / "session.jsonl").write_bytes(content)
        return CliRunner().invoke(app, ["replay", str(tmp_path / "session.jsonl")])

    return run


@pytest.fixture(scope="module")
def recorded():
    session = sessions.create(rig.spec(limits={"max_response": 50}))
    for _ in range(12):
        sessions.answer(session)
    sessions.answer(session, lambda *_: 51)
    control.resume(session, None, None, "doctor")
    return sessions.export(session)


@pytest.fixture
def lines(recorded):
    return parsed(recorded)


def event(lines, kind, trial=None):
    return next(e for e in lines if e.get("type") == kind and e.get("trial") == trial)


def test_a_session_on_real_trials_is_recorded_and_replayed(data_dir, client, replay):
    simulated = Rig(load_subject(data_dir / "Cebus1_M1_190221.mat"))
    session = client.create_session(simulated.spec("auto", 96))
    for trial in session.loop():
        session.observe(trial, simulated.respond(trial))
    result = replay(session.recording())
    assert (result.exit_code, "ok: 98 decisions" in result.output) == (0, True), result.output


@pytest.mark.parametrize("forge", [list, rehashed])
@pytest.mark.parametrize("trial", [1, 7, 14])
def test_an_altered_decision_fails_and_names_the_trial(replay, lines, trial, forge):
    stimulus = event(lines, "suggested", trial)["stimulus"]
    stimulus["channel"] = stimulus["channel"] % 12 + 1
    result = replay(forge(lines))
    assert result.exit_code == 1
    assert f"FAILED: trial {trial} " in result.output


def test_an_altered_response_is_named_even_if_no_decision_changes(replay, lines):
    event(lines, "observed", 5)["responses"][0] *= 1 + 1e-12
    result = replay(lines)
    assert result.exit_code == 1
    assert "trial 5 (event 11) was changed" in result.output


def test_a_safety_pause_cannot_be_left_out(replay, lines):
    kept = [line for line in lines if line.get("type") not in ("paused", "resumed")]
    result = replay(rehashed(kept))
    assert result.exit_code == 1
    assert "replay paused (max_response)" in result.output


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recording_saved_on_windows_reads_the_same(replay, recorded, encoding):
    result = replay(recorded.decode().replace("\n", "\r\n\r\n").encode(encoding))
    assert "ok: 16 decisions" in result.output


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "not a stimloop recording"),
        (lambda data: b"trial,channel\n1,2\n", "not a stimloop recording"),
        (lambda data: b"\x89PNG\xff\xfe", "not a stimloop recording"),
        (lambda data: data[:-30], "line 32 is not a whole JSON object"),
        (lambda data: data[: data.rindex(b"\n", 0, -1)], "has 30 events and its header says 31"),
        (lambda data: data.replace(b'"version": 3', b'"version": 9'), "upgrade stimloop"),
        (lambda data: data.replace(b"a response", rb"\ud800"), "not valid Unicode"),
        (lambda data: data.replace(b'"trial":3', b'"trail":3'), "trail: unknown field"),
    ],
)
def test_a_damaged_recording_says_what_is_wrong(replay, recorded, damage, message):
    result = replay(damage(recorded))
    assert (result.exit_code, message in result.output) == (1, True), result.output


def test_one_missing_file_does_not_stop_the_others(tmp_path):
    result = CliRunner().invoke(app, ["replay", str(tmp_path / "absent"), str(RELEASED)])
    assert result.exit_code == 1
    assert "absent: FAILED: cannot be read" in result.output
    assert ": ok: " in result.output
