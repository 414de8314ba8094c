import shlex
from pathlib import Path

import pytest

from stimloop.files.reading.account import keep_account
from stimloop.files.reading.layouts import read_layout
from tests.support.cli import stimloop


@pytest.fixture
def samples():
    """Made-up files in the manner of labs' own, each with one awkward feature."""
    return Path(__file__).parent / "samples"


@pytest.fixture
def warnings():
    with keep_account() as account:
        yield account.warnings


@pytest.fixture
def written(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def electrodes(written):
    def read(content, name="layout.csv", **options):
        layout = read_layout(name, written(content, name).parent, **options)
        return [(e.id, e.position, e.area_um2) for e in layout.electrodes]

    return read


@pytest.fixture
def trials_of(server, client):
    """Each imported trial's stimulus, then its responses if it is valid."""

    def read(path, options):
        done = stimloop("import", path, *shlex.split(options), url=server.url)
        return [
            (*t["stimulus"].values(), *(t["responses"].values() if t["status"] == "valid" else ()))
            for t in client.session(done.stdout.strip()).trials()
        ]

    return read
