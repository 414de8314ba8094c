import os
import re
import socket
from pathlib import Path

import httpx
import pytest
from hypothesis import settings

from stimloop.sessions import recording
from stimloop.sessions.replay.comparison import replay
from stimloop_client import Client
from tests.support import rig
from tests.support.clock import Clock
from tests.support.databases import postgres_database
from tests.support.server import Server, in_this_process

os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings, which are not part of the project."""
    folder = os.environ.get("STIMLOOP_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real recordings: set STIMLOOP_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One live server for every test that does not stop it."""
    with Server(tmp_path_factory.mktemp("server") / "stimloop.db") as running:
        yield running


@pytest.fixture(scope="session")
def client(server):
    with Client(server.url, token="", retry_for_s=5) as connected:
        yield connected


@pytest.fixture(scope="session")
def http(server):
    with httpx.Client(base_url=server.url, timeout=60, trust_env=False) as connected:
        yield connected


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture
def clocked_url(clock, tmp_path):
    """A server that goes by `clock`, with its database at `tmp_path / "db"`."""
    clock.drive_service()
    with in_this_process(tmp_path / "db") as url:
        yield url


@pytest.fixture
def clocked(clocked_url):
    with Client(clocked_url, token="", retry_for_s=0) as connected:
        yield connected


@pytest.fixture
def create(client):
    """Makes a session from `rig.spec`'s arguments. Every session made here must also replay."""
    made = []

    def create_(*arguments, **fields):
        made.append(client.create_session(rig.spec(*arguments, **fields)))
        return made[-1]

    yield create_
    for session in made:
        assert replay(recording.read(session.recording())).difference is None


@pytest.fixture
def nowhere():
    """An address that refuses every connection."""
    with socket.socket() as held:  # bound and not listening, so that nothing else can take it
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(params=["sqlite", "postgresql"])
def database_location(request, tmp_path):
    """What `--db` takes, for a new database of each kind."""
    if request.param == "sqlite":
        yield str(tmp_path / "stimloop.db")
    else:
        with postgres_database() as url:
            yield url


def pytest_terminal_summary(terminalreporter):
    """One line for all that was skipped. `pytest -rs` names each test."""
    reasons = {report.longrepr[2] for report in terminalreporter.stats.get("skipped", [])}
    wanted = {re.split("[:,]", r.removeprefix("Skipped: needs "))[0] for r in reasons}
    if wanted:
        terminalreporter.line(f"Skipped tests need: {'; '.join(sorted(wanted))}. See .ci/run")
