"""The Python client against a real server, through a relay that loses things."""

import subprocess
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from stimloop_client import ApiError, Client, ClientError, Paused, Unavailable
from tests.support import rig
from tests.support.server import Server


@pytest.fixture
def relay(http, clock):
    """Each request takes the next of `faults`: "lose" its reply, "stall" it, or a status."""
    clock.drive("stimloop_client._transport")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            fault = self.server.faults.pop(0) if self.server.faults else None
            self.server.seen.append(self.headers)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if isinstance(fault, int):
                self.send_error(fault)
                return
            names = ("Content-Type", "Idempotency-Key")
            headers = {name: self.headers[name] for name in names if name in self.headers}
            reply = http.request(self.command, self.path, content=body, headers=headers)
            if fault == "stall":
                self.rfile.read()  # until the client hangs up
            if fault:
                return
            self.send_response(reply.status_code)
            self.end_headers()
            self.wfile.write(reply.content)

        do_POST = do_GET

        def log_message(self, *_arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.faults, server.seen = [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_lost_replies_and_outages_make_one_session_and_the_same_trials(client, relay):
    spec = rig.spec(subject=str(uuid.uuid4()))
    relay.faults += ["lose", 503, None, 502, None, "stall", None, "lose", 503, "lose"]
    with Client(relay.url, timeout_s=0.5) as flaky:
        session = flaky.create_session(spec)
        stimuli = rig.run(session, 5)
    assert not relay.faults
    assert [(s["id"], s["trials"]) for s in client.sessions(subject=spec["subject"])] == [
        (session.id, 5)
    ]
    assert stimuli == rig.run(client.create_session(rig.spec()), 5)


def test_a_note_whose_reply_is_lost_is_not_written_twice(relay):
    with Client(relay.url) as flaky:
        session = flaky.create_session(rig.spec())
        relay.faults.append("lose")
        with pytest.raises(Unavailable):
            session.note("once")
        assert [event["type"] for event in session.events()].count("noted") == 1


def test_it_gives_up_in_the_end_and_never_repeats_a_refusal(relay):
    relay.faults += [403] + [503] * 100
    with Client(relay.url, retry_for_s=30) as flaky:
        with pytest.raises(ApiError, match="403"):
            flaky.session("0").next()
        assert len(relay.seen) == 1
        with pytest.raises(Unavailable, match="503"):
            flaky.session("0").next()


@pytest.mark.slow
def test_it_rides_out_a_restart(tmp_path):
    with Server(tmp_path / "rig.db") as server, Client(server.url) as own:
        session = own.create_session(rig.spec())
        trial = session.next()
        server.kill()
        with ThreadPoolExecutor(1) as pool:
            answered = pool.submit(session.observe, trial, 0.4)
            server.start()
            assert answered.result().trial == 2


def test_a_wrong_address_is_named(nowhere, clock):
    clock.drive("stimloop_client._transport")
    with pytest.raises(ClientError, match="'localhost:8000' is not a server's address"):
        Client("localhost:8000")
    with Client(nowhere) as nobody, pytest.raises(Unavailable, match=nowhere):
        nobody.session("0").next()


def test_the_token_is_sent_and_may_come_from_the_environment(relay, monkeypatch):
    monkeypatch.setenv("STIMLOOP_TOKEN", "from-environment\n")
    for token in (None, "given"):
        with Client(relay.url, token=token) as connected:
            list(connected.sessions(subject="nobody"))
    sent = [headers["Authorization"] for headers in relay.seen]
    assert sent == ["Bearer from-environment", "Bearer given"]


def test_numpy_values_are_sent_as_numbers_and_nan_as_a_dead_channel(client):
    session = client.create_session(rig.spec(amplitudes=np.arange(1, 4), muscles=["a", "b"]))
    with pytest.raises(ApiError, match=r"responses\.a"):
        session.observe(1, {"a": np.nan, "b": np.float32("nan")})
    session.observe(np.int64(1), {"a": np.float32(0.5), "b": np.array([2])})
    session.observe(2, {"a": 1, "b": np.float32("nan")})
    assert [t["responses"] for t in session.trials()] == [{"a": 0.5, "b": 2}, {"a": 1, "b": None}]


def test_the_loop_never_yields_a_trial_twice(client):
    trials = client.create_session(rig.spec()).loop()
    next(trials)
    with pytest.raises(ClientError, match="deliver it twice"):
        next(trials)


def test_the_loop_asks_again_after_the_rig_has_been_busy(client, clock):
    clock.drive("stimloop_client._session")
    session = client.create_session(rig.spec())
    trials = session.loop()
    following = session.observe(next(trials), 0.4)
    client.session(session.id).disable(following.stimulus["channel"], "broken")
    clock.advance(0.06)
    assert next(trials).trial == 3


def test_the_loop_raises_on_a_pause_or_waits_for_the_resume(client, clock):
    clock.drive("stimloop_client._session")
    session = client.create_session(rig.spec())
    session.pause()
    with pytest.raises(Paused):
        next(session.loop())
    clock.on_sleep = client.session(session.id).resume
    assert next(session.loop(wait_while_paused=True)).trial == 1


def test_it_imports_nothing_of_the_service():
    script = (
        "import sys, stimloop_client; print({'stimloop', 'numpy', 'pydantic'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
