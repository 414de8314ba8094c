import errno
import os
import random
import shutil
import subprocess
import time
from pathlib import Path

import httpx
import pytest

from stimloop_client import Client
from tests.durability.witness import witnessed
from tests.support import rig
from tests.support.databases import private_postgres
from tests.support.server import Server


@pytest.mark.slow
def test_random_kills_lose_and_repeat_nothing(database_location):
    """With the Python client's own retries. `stimloop bench kills` does it at length."""
    chance = random.Random(0)
    with Server(database_location) as server, witnessed(server.url) as witness:
        for _ in range(2):
            time.sleep(chance.uniform(0, 0.1))
            server.kill()
            server.start()
            witness.wait_for_trials(2)


def answering(server):
    """Posts the same answer to a new session's first trial at each call."""
    with Client(server.url, token="") as client:
        url = f"{server.url}/v1/sessions/{client.create_session(rig.spec()).id}/observations"
    return lambda: httpx.post(url, json={"trial": 1, "response": 1}, trust_env=False, timeout=60)


def assert_asks_for_a_retry(reply):
    assert (reply.status_code, reply.json()["code"]) == (503, "store_unavailable")
    assert "Retry-After" in reply.headers


def on_a_small_disk(folder):
    """A prefix that runs a command with a file system of its own at `folder`."""
    mount = 'mount -t tmpfs -o size=16m tmpfs "$0" && exec "$@"'
    wrapper = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, str(folder)]
    if not shutil.which("unshare") or subprocess.run([*wrapper, "true"]).returncode:
        pytest.skip("needs Linux mount namespaces, to fill a disk of its own")
    return wrapper


def test_a_full_disk_is_ridden_out(tmp_path):
    with Server(tmp_path / "stimloop.db", wrapper=on_a_small_disk(tmp_path)) as server:
        answer = answering(server)
        ballast = Path(f"/proc/{server.process.pid}/root{tmp_path}/ballast")
        with witnessed(server.url) as witness:
            with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
                ballast.write_bytes(bytes(17 * 2**20))
            witness.wait_until(lambda: "disk is full" in server.output)
            assert_asks_for_a_retry(answer())
            assert len(witness.session.trials()) == len(witness.acknowledged)
            assert_asks_for_a_retry(httpx.get(f"{server.url}/health", trust_env=False))
            ballast.unlink()
            witness.wait_for_trials(5)
        assert answer().status_code == 201


@pytest.mark.slow
def test_a_crash_of_postgresql_is_ridden_out():
    with private_postgres() as (url, postgres), Server(url) as server:
        answer = answering(server)
        with witnessed(server.url) as witness:
            for _ in range(2):
                postgres("crash")
                assert_asks_for_a_retry(answer())
                assert_asks_for_a_retry(httpx.get(f"{server.url}/health", trust_env=False))
                postgres("recover")
                witness.wait_for_trials(5)
        assert answer().status_code == 201
