"""While a pause cannot be stored, no trial is handed out."""

import errno
import os
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import httpx
import psycopg
import pytest

from tests.durability.test_faults import assert_asks_for_a_retry, on_a_small_disk
from tests.support import rig
from tests.support.databases import postgres_database
from tests.support.server import Server

REFUSE_INSERTS = """
CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
CREATE TRIGGER no_room BEFORE INSERT ON stimloop_events EXECUTE FUNCTION no_room();
CREATE TRIGGER no_room BEFORE INSERT ON stimloop_snapshots EXECUTE FUNCTION no_room();
"""


@contextmanager
def filled(ballast):
    with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
        ballast.write_bytes(bytes(17 * 2**20))
    try:
        yield
    finally:
        ballast.unlink()


@contextmanager
def refusing(url):
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(REFUSE_INSERTS)
        try:
            yield
        finally:
            connection.execute("DROP FUNCTION no_room CASCADE")


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def served(request, tmp_path_factory):
    """A server's client, and what keeps its database full during a block."""
    with ExitStack() as stack:
        if request.param == "sqlite":
            folder = tmp_path_factory.mktemp("small")
            server = stack.enter_context(Server(folder / "db", wrapper=on_a_small_disk(folder)))
            full = partial(filled, Path(f"/proc/{server.process.pid}/root{folder}/ballast"))
        else:
            server = stack.enter_context(Server(stack.enter_context(postgres_database())))
            full = partial(refusing, server.db)
        with httpx.Client(base_url=server.url, timeout=60, trust_env=False) as http:
            yield http, full


def created(http):
    return http.post("/v1/sessions", json=rig.spec()).headers["Location"]


def test_nothing_is_handed_out_until_the_database_takes_writes_again(served):
    http, full = served
    path, other, answer = created(http), created(http), {"trial": 1, "response": 1}
    pending = http.post(f"{path}/observations", json=answer).json()["next"]
    with full():
        assert_asks_for_a_retry(http.post(f"{other}/notes", json={"text": "lost"}))
        assert_asks_for_a_retry(http.get(f"{path}/next"))
        assert_asks_for_a_retry(http.post(f"{path}/batch", json={"size": 1}))
        assert_asks_for_a_retry(http.post(f"{path}/observations", json=answer))
        assert_asks_for_a_retry(http.get("/health"))
        assert http.get(f"{path}/trials").is_success
    assert http.get("/health").is_success
    assert http.get(f"{path}/next").json() == pending


@pytest.mark.parametrize(("stop", "state"), [("pause", "paused"), ("finish", "finished")])
def test_a_refused_stop_is_stored_before_any_trial_goes_out(served, stop, state):
    http, full = served
    path = created(http)
    with full():
        for _ in range(2):
            assert_asks_for_a_retry(http.post(f"{path}/{stop}", json={"reason": "seizure"}))
        assert_asks_for_a_retry(http.get(f"{path}/next"))
    assert http.get(f"{path}/next").json()["code"] == state
    assert http.get(path).json()["reason"] == "seizure"
    if stop == "pause":
        http.post(f"{path}/resume")
        assert http.get(f"{path}/next").json()["trial"] == 1


def test_a_refused_stop_that_turns_out_to_be_wrong_is_dropped(served):
    http, full = served
    path = created(http)

    def tighten(most):
        body = {"limits": {"max_amplitude_ua": most}, "reason": "again"}
        return http.post(f"{path}/tighten", json=body)

    with full():
        assert_asks_for_a_retry(tighten(40))
        assert_asks_for_a_retry(tighten(50))
    assert http.get(f"{path}/next").is_success
    assert http.get(path).json()["limits"]["max_amplitude_ua"] == 40
