"""The Python client, the MATLAB client and the command line, on a server that needs tokens."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from stimloop.errors import StimloopError
from stimloop_client import ApiError, Client
from tests.support import rig
from tests.support.cli import stimloop

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_python_client(secured):
    with (
        Client(secured.url, token=secured.tokens["rig"]) as as_rig,
        Client(secured.url, token=secured.tokens["clinician"]) as as_clinician,
        Client(secured.url, token="") as as_nobody,
    ):
        session = as_rig.create_session(rig.spec())
        rig.run(session, 3)
        session.pause()
        for refused, status in [(session, 403), (as_nobody.session(session.id), 401)]:
            with pytest.raises(ApiError, match="token") as caught:
                refused.resume()
            assert caught.value.status == status
        as_clinician.session(session.id).resume()
        assert session.next().trial == 4


def test_every_command_that_talks_to_a_server(secured, tmp_path, monkeypatch):
    monkeypatch.setenv("STIMLOOP_URL", secured.url)

    def run(role, *command):
        monkeypatch.delenv("STIMLOOP_TOKEN", raising=False)
        with pytest.raises(StimloopError, match="--token or STIMLOOP_TOKEN"):
            stimloop(*command)
        monkeypatch.setenv("STIMLOOP_TOKEN", secured.tokens[role])
        return stimloop(*command).stdout

    created = run("rig", "session", "create", ROOT / "examples" / "rat-mapping.yaml").strip()
    assert created in run("viewer", "session", "list")
    run("rig", "sim", "synthetic", "--trials", 3, "--record", tmp_path / "sim.jsonl")
    imported = run("clinician", "import", tmp_path / "sim.jsonl").strip()
    run("viewer", "export", imported, "--format", "csv", "--to", tmp_path)
    assert (tmp_path / f"{imported}_trials.csv").read_text().count("\n") == 4
    with pytest.raises(StimloopError, match="needs a clinician token"):
        stimloop("import", tmp_path / "sim.jsonl", "--token", secured.tokens["rig"])


@pytest.mark.skipif(
    not (shutil.which("octave-cli") and shutil.which("curl")), reason="needs octave and curl"
)
def test_the_matlab_client(secured):
    code = f"""
        spec.subject = 'synthetic';
        spec.space.factors = struct('name', 'x', 'values', 1:3);
        s = StimloopSession('{secured.url}', spec);
        s.observe(s.next(), 0.5);
        disp(s.next().trial);
        for token = {{'', 'wrong', '{secured.tokens["viewer"]}'}}
            try
                next(StimloopSession('{secured.url}', s.Id, 'Token', token{{1}}));
            catch failure
                disp(failure.identifier);
            end
        end
    """
    printed = subprocess.check_output(
        ["octave-cli", "--norc", "--no-history", "--path", ROOT / "clients/matlab", "--eval", code],
        env=os.environ | {"STIMLOOP_TOKEN": secured.tokens["rig"]},
        text=True,
        timeout=120,
    )
    codes = ["stimloop:token_needed", "stimloop:token_invalid", "stimloop:forbidden"]
    assert printed.split() == ["2", *codes]
