"""The commands in the Dockerfile and the compose file, run on loopback with no container."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import sqlalchemy as sa
import yaml

from stim_sim.bench.server import ServerProcess
from stimloop_client import Client
from tests.support.databases import postgres_database

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def instruction(pattern):
    program, *arguments = json.loads(re.search(rf"^{pattern} (\[.*)", DOCKERFILE, re.M)[1])
    return [shutil.which(program, path=Path(sys.executable).parent) or program, *arguments]


def run(command, env=None):
    env = os.environ | (env or {})
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)


def environment(service, **here):
    """The service's variables, with this machine's values for those that it sets."""
    assert here.keys() <= SERVICES[service]["environment"].keys()
    return here


@pytest.mark.slow
def test_the_stack_needs_a_token_and_then_serves_the_simulated_rig():
    stimloop, serve = instruction("ENTRYPOINT"), instruction("CMD")
    with postgres_database() as url:
        env = environment("server", STIMLOOP_DB=url)
        refused = run([*stimloop, *serve], env)
        assert (refused.returncode, "needs a token" in refused.stderr) == (2, True)
        token = run([*stimloop, "token", "create", "sim", "--role", "rig"], env).stdout.strip()
        with ServerProcess([*stimloop, *serve, "--host", "127.0.0.1"], env) as server:
            check = [part.replace(":8000", f":{server.port}") for part in instruction(" +CMD")]
            assert run(check).returncode == 0
            env = environment("rig", STIMLOOP_URL=server.url, STIMLOOP_TOKEN=token)
            simulated = run([*stimloop, *SERVICES["rig"]["command"], "--pace", "0"], env)
            assert simulated.returncode == 0, simulated.stderr
            with Client(server.url, token=token) as client:
                assert [(s["state"], s["trials"]) for s in client.sessions()] == [("finished", 96)]
        assert run(check).returncode == 1


def test_the_health_check_of_the_database():
    _, *check = SERVICES["db"]["healthcheck"]["test"]
    if not shutil.which(check[0]):
        pytest.skip(f"needs {check[0]}")
    with postgres_database() as location:
        url = sa.make_url(location)
        assert run([*check, "--host", url.host, "--port", str(url.port or 5432)]).returncode == 0


def test_the_build_context_holds_all_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = [*wheel["only-include"], *wheel["force-include"]]
    needed += [project["project"]["readme"], "pyproject.toml", "constraints.txt"]
    assert set(re.findall("^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)) == set(needed)


def test_no_secret_has_a_default():
    variables = [pair for service in SERVICES.values() for pair in service["environment"].items()]
    secrets = [value for name, value in variables if re.search("PASSWORD|TOKEN", name)]
    assert secrets
    assert all(re.fullmatch(r"\$\{\w+(:\?[^}]*|:-)\}", value) for value in secrets)
