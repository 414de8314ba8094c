from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from stimloop_client import Client
from tests.durability.witness import SPEC, assert_holds_exactly, unbroken
from tests.support import rig
from tests.support.databases import postgres_database
from tests.support.server import Server


@pytest.mark.slow
def test_a_rig_alternates_between_two_servers_and_outlives_one():
    with (
        postgres_database() as url,
        Server(url) as first,
        Server(url) as second,
        Client(first.url, token="") as to_first,
        Client(second.url, token="") as to_second,
    ):
        id = to_first.create_session(SPEC).id
        doomed, survivor = to_first.session(id, rig="one"), to_second.session(id, rig="one")
        trials = [survivor.next()]

        def answer(session, trial):
            return session.observe(trial, rig.respond(trial.trial, trial.stimulus))

        for session in [survivor, doomed] * 10:
            trials.append(answer(session, trials[-1]))
        first.kill()
        assert answer(survivor, trials[-2]) == trials[-1]  # as if the last reply had been lost
        for _ in range(10):
            trials.append(answer(survivor, trials[-1]))
        assert_holds_exactly(second.url, id, trials[:-1])


@pytest.mark.slow
def test_several_workers_start_on_a_new_database_and_share_a_session(database_location):
    with Server(database_location, "--workers", "2") as server, ThreadPoolExecutor(8) as pool:
        # Each request has a new connection, so either worker may take it.
        limits = httpx.Limits(max_keepalive_connections=0)
        with httpx.Client(base_url=server.url, limits=limits, timeout=60, trust_env=False) as http:
            path = http.post("/v1/sessions", json=SPEC).headers["Location"]
            for number, stimulus in enumerate(unbroken(8), 1):
                asked = pool.map(http.get, [f"{path}/next"] * 8)
                assert [r.json() for r in asked] == [{"trial": number, "stimulus": stimulus}] * 8
                body = {"trial": number, "response": rig.respond(number, stimulus)}
                sent = [pool.submit(http.post, f"{path}/observations", json=body) for _ in range(4)]
                assert sorted(s.result().status_code for s in sent) == [200, 200, 200, 201]
        assert "Traceback" not in server.output
