"""Only the shipped archives run, apart from today's code, and a failure to run is never a pass."""

import ast
import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from zipfile import ZipFile

import psutil
import pytest

import stimloop
from stimloop.errors import Conflict
from stimloop.sessions import recording
from stimloop.sessions.events import is_decision
from stimloop.sessions.replay import archives, comparison, stretch
from stimloop.sessions.replay.archives import RELEASES, Archives, Release
from stimloop.sessions.replay.comparison import answer_given, replay
from stimloop.tuning import VERSION
from tests.recordings.archive import ROOT, is_needed, pack, sources
from tests.support import rig, sessions, visits

PACKAGE = Path(stimloop.__file__).parent
RECORDINGS = ROOT / "tests" / "recordings"
COMMITTED = [*RECORDINGS.glob("*/*.jsonl"), *ROOT.glob("tests/fixtures/recording-?.jsonl")]


def read(name):
    return recording.read((RECORDINGS / f"{name}.jsonl").read_bytes())


def contents(release):
    with ZipFile(release.archive) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def todays_session():
    session = sessions.create(rig.spec(electrodes=32, amplitudes=[10, 20, 30]))
    for _ in range(40):
        sessions.answer(session)
    return sessions.export(session)


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


@pytest.fixture
def ship(tmp_path, monkeypatch):
    """Pins other files as a version's archive."""

    def pin(version, files):
        packed = pack(files)
        monkeypatch.setattr(archives, "FOLDER", tmp_path)
        release = Release("9.9.9", "abcdef0", hashlib.sha256(packed).hexdigest())
        monkeypatch.setitem(RELEASES, version, release)
        release.archive.write_bytes(packed)

    return pin


def test_every_earlier_version_has_an_archive():
    assert list(RELEASES) == list(range(1, VERSION))


@pytest.mark.parametrize("release", RELEASES.values(), ids=lambda release: release.name)
def test_an_archive_holds_its_commits_code(release):
    found = ["git", "-C", ROOT, "cat-file", "-e", release.commit]
    if not shutil.which("git") or subprocess.run(found, capture_output=True).returncode:
        pytest.skip("needs the git history: this checkout lacks the release's commit")
    assert contents(release) == sources(release.commit)


@pytest.mark.slow
def test_every_committed_recording_replays_each_decision_once():
    assert len(COMMITTED) > 80
    with Archives() as shared:
        for path in COMMITTED:
            recorded = recording.read(path.read_bytes())
            report = replay(recorded, shared)
            decisions = sum(is_decision(entry.event) for entry in recorded.entries)
            assert (report.difference, report.decisions) == (None, decisions), path


def retune(path):
    """Change every fraction that is assigned outside a function, but no bound on input."""
    tree = ast.parse(path.read_bytes())
    in_classes = [line for c in tree.body if isinstance(c, ast.ClassDef) for line in c.body]
    for line in tree.body + (in_classes if path.name == "tuning.py" else []):
        if isinstance(line, ast.Assign | ast.AnnAssign) and "Field(" not in ast.unparse(line):
            for node in ast.walk(line):
                if isinstance(node, ast.Constant) and isinstance(node.value, float):
                    node.value *= 0.6
    path.write_text(ast.unparse(tree), encoding="utf-8")


@pytest.mark.slow
def test_changing_the_live_constants_fails_only_todays_recordings(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "changed" / "stimloop")
    for path in [copy / "tuning.py", *copy.glob("optimizers/**/*.py"), *copy.glob("surr*/**/*.py")]:
        retune(path)
    (today := tmp_path / "today.jsonl").write_bytes(todays_session())
    assert replay(recording.read(today.read_bytes())).difference is None
    old = [p for p in COMMITTED if b'"optimizer_version":%d' % VERSION not in p.read_bytes()]
    command = [sys.executable, "-m", "stimloop", "replay", today, *old]
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(copy.parent), *sys.path])}
    done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)
    assert "today.jsonl: FAILED: trial" in done.stdout, done.stderr
    assert done.stdout.count(": ok: ") == len(old) > 80, done.stdout


@pytest.mark.parametrize("lacking", ["stimloop/errors.py", "stimloop/"])
def test_todays_code_never_stands_in_for_what_an_archive_lacks(ship, lacking):
    ship(2, {n: code for n, code in contents(RELEASES[2]).items() if not n.startswith(lacking)})
    assert "the archive has no stimloop" in replay(read("release-2/greedy")).difference


def test_the_environment_and_the_working_directory_choose_no_code(tmp_path, monkeypatch):
    for folder in ("here", "named"):
        (tmp_path / folder).mkdir()
        for module in ("stimloop", "numpy", "json", "sitecustomize"):
            (tmp_path / folder / f"{module}.py").write_text("import os; os._exit(7)")
    recorded = read("release-2/upgraded")
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.setattr(sys, "path", ["", str(tmp_path / "here"), *sys.path])
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "named"))
    assert replay(recorded).difference is None


def todays_modules():
    files = {f"stimloop/{p.relative_to(PACKAGE).as_posix()}": p for p in PACKAGE.rglob("*.py")}
    return {name: path.read_bytes() for name, path in files.items() if is_needed(name)}


def test_this_release_will_need_only_a_row(ship):
    ship(VERSION, todays_modules())
    entries = recording.read(todays_session()).entries
    with Archives() as shipped:
        found = shipped.call(VERSION, "check", entries, 1, limit_s=120)
        assert found == {"decisions": 41, "ties": 0, "reached": len(entries)}
        answer = shipped.call(VERSION, "answer", entries, limit_s=120)
    assert answer["best"]["stimulus"] == stretch.answer(entries)["best"]["stimulus"]


def test_this_release_will_find_its_goals_in_an_archive(ship):
    ship(VERSION, todays_modules())
    session = sessions.create(visits.threshold_hunt(max_trials=8))
    for _ in range(8):
        sessions.answer(session, visits.motor_potentials())
    entries = recording.read(sessions.export(session)).entries
    with Archives() as shipped:
        found = shipped.call(VERSION, "check", entries, 1, limit_s=120)
    assert found == {"decisions": 10, "ties": 0, "reached": len(entries)}


def assert_refused(message):
    recorded = read("release-1/greedy")
    assert message in replay(recorded).difference
    with pytest.raises(Conflict, match=message):
        answer_given(recorded.entries)


def test_a_tampered_or_missing_archive_is_refused(tmp_path, monkeypatch):
    files, ran = contents(RELEASES[1]), tmp_path / "ran"
    files["stimloop/__init__.py"] += f"open({str(ran)!r}, 'w')".encode()
    monkeypatch.setattr(archives, "FOLDER", tmp_path)
    assert_refused("No such file")
    RELEASES[1].archive.write_bytes(pack(files))
    assert_refused("is not the released file; reinstall stimloop")
    assert not ran.exists()


@pytest.mark.parametrize(("code", "message"), [("os._exit(0)", "status 0"), ("1 / 0", "by zero")])
def test_a_release_that_crashes_fails(ship, code, message):
    ship(1, {"stimloop/__init__.py": f"import os; {code}"})
    assert_refused(message)


def test_a_release_that_hangs_is_stopped(ship, monkeypatch):
    ship(1, {"stimloop/__init__.py": "import time; time.sleep(600)"})
    monkeypatch.setattr(comparison, "ANSWER_LIMIT_S", 1)
    monkeypatch.setattr(comparison, "REPLAY_LIMIT_S", 1)
    monkeypatch.setattr(comparison, "REPLAY_LIMIT_PER_EVENT_S", 0)
    assert_refused("no reply within 1 s")


def test_one_process_serves_many_recordings_and_a_crash_costs_one():
    recorded, before = read("release-1/greedy"), set(psutil.Process().children())
    with Archives() as shared:
        assert [replay(recorded, shared).difference for _ in range(2)] == [None, None]
        (child,) = set(psutil.Process().children()) - before
        child.kill()
        assert "its process ended" in replay(recorded, shared).difference
        assert replay(recorded, shared).difference is None


@pytest.mark.parametrize("release", ["release-1", "release-2"])
def test_without_torch_only_its_methods_fail_and_say_so(release, tmp_path, monkeypatch):
    site, packages = Path(sysconfig.get_path("purelib")), tmp_path / "packages"
    packages.mkdir()
    for path in site.iterdir():
        if "torch" not in path.name:
            (packages / path.name).symlink_to(path)
    venv.create(tmp_path / "bare", symlinks=True)
    with monkeypatch.context() as patch, Archives() as shared:
        patch.setattr(sys, "executable", str(tmp_path / "bare" / "bin" / "python"))
        patch.setattr(sys, "path", [str(packages)])
        assert "No module named 'torch'" in replay(read(f"{release}/gp-ucb"), shared).difference
        assert replay(read(f"{release}/auto-pulses"), shared).difference is None
