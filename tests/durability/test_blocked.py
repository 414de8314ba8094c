"""Neither a blocked terminal nor a frozen database makes a request hang."""

import logging
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import psutil
import psycopg
import pytest

from stimloop.api import logs
from stimloop_client import Client
from tests.durability.witness import witnessed
from tests.support import rig
from tests.support.databases import private_postgres
from tests.support.server import Server


@pytest.mark.slow
def test_a_log_that_nobody_reads_stops_no_request(tmp_path):
    command = [sys.executable, "-m", "stimloop", "serve", "--db", tmp_path / "db", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, pipesize=4096) as server:
        try:
            url = next(filter(None, (re.search(r"http://[\d.:]+", x) for x in server.stderr)))[0]
            with Client(url, token="", retry_for_s=0) as client:
                session = client.create_session(rig.spec())
                for number in range(60):  # three times what the pipe holds
                    session.note(str(number))
                session.pause()
                assert session.info()["state"] == "paused"
            server.terminate()
            server.wait(60)
        finally:
            server.kill()


def test_lines_past_the_limit_are_dropped_and_counted(monkeypatch):
    monkeypatch.setattr(logs, "MAX_WAITING_LINES", 2)
    monkeypatch.setattr(logs.BackgroundHandler, "_write", lambda _: None)
    handler = logs.BackgroundHandler()
    for number in range(5):
        handler.handle(logging.makeLogRecord({"msg": f"line {number}"}))
    assert [handler._lines.get(), handler._lines.get()] == ["line 0", "line 1"]
    handler.handle(logging.makeLogRecord({"msg": "line 5"}))
    assert re.fullmatch(r"3 lines were dropped.*\nline 5", handler._lines.get())
    for _ in range(3):
        handler._lines.task_done()  # or the exit would wait for them


@contextmanager
def frozen(url):
    """Every process of that server stops, as on a suspended machine with a live network."""
    with psycopg.connect(url) as connection:
        postmaster = psutil.Process(connection.info.backend_pid).parent()
        postmaster.suspend()
        processes = [postmaster, *postmaster.children()]
        try:
            for process in processes:
                os.kill(process.pid, signal.SIGSTOP)
            yield
        finally:
            for process in processes:
                os.kill(process.pid, signal.SIGCONT)


@pytest.mark.slow
def test_a_frozen_postgresql_gives_503_and_is_ridden_out():
    with (
        private_postgres() as (url, _),
        Server(url) as server,
        httpx.Client(base_url=server.url, timeout=25, trust_env=False) as http,
        witnessed(server.url) as witness,
        ThreadPoolExecutor(40) as pool,
    ):
        path = http.post("/v1/sessions", json=rig.spec()).headers["Location"]
        answer = {"trial": 1, "response": 1}
        with frozen(url):
            # So many that waiting in turn, for the session or for a connection, would time out.
            sent = [pool.submit(http.post, f"{path}/observations", json=answer) for _ in range(12)]
            sent += [pool.submit(http.get, p) for p in ["/health", f"{path}/next"] * 12]
            sent.append(pool.submit(http.post, f"{path}/pause"))
            assert {request.result().status_code for request in sent} == {503}
            assert http.get("/health").status_code == 503
        witness.wait_for_trials(5)
        assert http.post(f"{path}/observations", json=answer).is_success
        assert len(http.get(f"{path}/trials").json()["items"]) == 1
