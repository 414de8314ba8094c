import os
import shutil
import subprocess
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
import trustme

from stimloop.store import tokens
from stimloop.store.database import open_database
from tests.support.server import Server


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name in ("STIMLOOP_CA_FILE", "STIMLOOP_TOKEN"):
            monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def lab_pki(tmp_path_factory):
    """A lab's own authority, and a server's certificate and key: apart, and in one file."""
    folder, authority = tmp_path_factory.mktemp("certificates"), trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    blobs = {
        "ca": authority.cert_pem,
        "certificate": issued.cert_chain_pems[0],
        "key": issued.private_key_pem,
        "both": issued.private_key_and_cert_chain_pem,
        "other_key": authority.private_key_pem,
    }
    for name, blob in blobs.items():
        blob.write_to_path(folder / name)
    return SimpleNamespace(**{name: str(folder / name) for name in blobs})


@pytest.fixture(scope="session")
def lab_server(tmp_path_factory):
    """It needs its `token`."""
    db = tmp_path_factory.mktemp("lab") / "stimloop.db"
    with closing(open_database(str(db))) as database:
        token = tokens.create(database, "the lab", "clinician")
    with Server(db) as server:
        server.token = token
        yield server


@pytest.fixture
def octave():
    if not (shutil.which("octave-cli") and shutil.which("curl")):
        pytest.skip("needs octave and curl")
    client = Path(__file__).parents[2] / "clients" / "matlab"

    def run(code, cwd=None):
        command = ["octave-cli", "--norc", "--no-history", "--path", client, "--eval", code]
        return subprocess.check_output(command, text=True, timeout=120, cwd=cwd).splitlines()

    return run
