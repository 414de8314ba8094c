"""A program that was written against a release keeps working."""

import gzip
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.compatibility.surface import NEEDS, surface
from tests.support.cli import stimloop
from tests.support.server import Server

FOLDER = Path(__file__).parent
FIRST = FOLDER / "release-1"
every_release = pytest.mark.parametrize(
    "release", sorted(FOLDER.glob("release-*")), ids=lambda folder: folder.name
)


def gone(released, today):
    def split(line):
        where, _, names = line.partition(NEEDS)
        return where, set(names.strip("[]").split())

    asked = [split(line) for line in today if NEEDS in line]

    def asks_no_more(line):
        where, given = split(line)
        return NEEDS in line and any(where == at and names <= given for at, names in asked)

    return sorted(line for line in released - today if not asks_no_more(line))


@every_release
def test_no_released_route_field_flag_or_name_is_gone(release):
    released = set(gzip.decompress((release / "surface.txt.gz").read_bytes()).decode().splitlines())
    assert not (missing := gone(released, surface())), "\n".join(missing)


@pytest.mark.parametrize(
    ("today", "missing"),
    [
        ({"a.x", "a.y", "a needs []"}, []),
        ({"a needs [x]"}, ["a.x"]),
        ({"a.x", "a needs [x y]"}, ["a needs [x]"]),
        ({"a.x", "b needs []"}, ["a needs [x]"]),
    ],
)
def test_the_comparison(today, missing):
    assert gone({"a.x", "a needs [x]"}, today) == missing


def program(release):
    """After the first release, two clients are one rig only if they give the same name."""
    text = (FIRST / "program.py").read_text(encoding="utf-8")
    if release == FIRST:
        return text
    created = "client.create_session(spec)"
    text = text.replace(created, f"client.session({created}.id, rig='one')")
    return text.replace("restarted.session(session.id)", "restarted.session(session.id, rig='one')")


@every_release
@pytest.mark.slow
def test_the_released_client_runs_every_call(release, tmp_path):
    (wheel,) = release.glob("*.whl")
    env = os.environ | {"PYTHONPATH": str(wheel), "STIMLOOP_TOKEN": ""}
    with Server(tmp_path / "stimloop.db") as server:  # the program counts its subject's sessions
        id = stimloop("session", "create", FIRST / "rat-mapping.yaml", url=server.url).stdout
        command = [sys.executable, "-P", "-c", program(release), server.url, id.strip()]
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
