"""A stop waits for nothing, and what it overtakes is never handed out."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import httpx
import pytest
from fastapi.testclient import TestClient

from stimloop.api.app import create_app
from stimloop.optimizers.engine import Engine
from stimloop.sessions import recording
from stimloop.sessions.replay.comparison import replay
from stimloop.sessions.session import Session
from stimloop.store import sessions as store
from tests.support import rig

PATIENCE_S = 60
STOPS = {
    "pause": {},
    "finish": {},
    "disable": {"electrode": 7, "reason": "test"},
    "tighten": {"limits": {"max_amplitude_ua": 10}, "reason": "test"},
}


class Stall:
    """Holds the first call of a method until the block ends, as slow work would."""

    def __init__(self, monkeypatch, owner, name):
        self.reached, self._released = threading.Event(), threading.Event()
        original = getattr(owner, name)

        def stalled(*arguments, **options):
            if not self.reached.is_set():
                self.reached.set()
                assert self._released.wait(PATIENCE_S)
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, stalled)

    def __enter__(self):
        return self

    def __exit__(self, *_exception):
        self._released.set()


class Lab:
    """A server in this process, so that its model can be held up, with one session."""

    def __init__(self, http, trials=8, **fields):
        self.http = http
        spec = rig.spec(amplitudes=[10, 20, 30], **fields)
        self.path = http.post("/v1/sessions", json=spec).headers["Location"]
        for _ in range(trials):
            self.answer()

    def get(self, route=""):
        return self.http.get(self.path + route)

    def post(self, route, **body):
        return self.http.post(f"{self.path}/{route}", json=body)

    def answer(self):
        trial = self.get("/next").json()
        return self.post("observations", trial=trial["trial"], response=rig.respond(**trial))

    def types(self):
        return [event["type"] for event in self.get("/events").json()["items"]]

    def assert_replays(self):
        assert replay(recording.read(self.get("/recording").content)).difference is None


@pytest.fixture
def own(database_location):
    with TestClient(create_app(database_location), "http://127.0.0.1") as http:
        yield http


@pytest.mark.parametrize("stop", STOPS)
def test_a_stop_overtakes_a_batch(own, monkeypatch, stop):
    lab = Lab(own)
    with ThreadPoolExecutor(1) as pool, Stall(monkeypatch, Engine, "suggest") as stall:
        batch = pool.submit(lab.post, "batch", size=30)
        assert stall.reached.wait(PATIENCE_S)
        assert lab.post(stop, **STOPS[stop]).status_code == lab.get().status_code == 200
        assert not batch.done()
    if stop in ("pause", "finish"):
        assert batch.result().status_code == 409
        assert "batch_requested" not in lab.types()
    else:
        stimuli = [trial["stimulus"] for trial in batch.result().json()["items"]]
        allowed = {
            "disable": lambda s: s["channel"] != 7,
            "tighten": lambda s: s["amplitude_ua"] == 10,
        }
        assert len(stimuli) == 30 and all(map(allowed[stop], stimuli))
    lab.assert_replays()


def test_a_pause_overtakes_relearning_and_the_answer_is_still_stored(own, monkeypatch):
    lab, taught, observe = Lab(own), [], Engine.learn
    lab.post("trials/3/exclude", reason="artefact")
    monkeypatch.setattr(Engine, "learn", lambda *a: (taught.append(a[1].number), observe(*a)))
    with ThreadPoolExecutor(1) as pool, Stall(monkeypatch, Engine, "learn") as stall:
        answer = pool.submit(lab.answer)
        assert stall.reached.wait(PATIENCE_S)
        assert lab.post("pause").json()["state"] == "paused"
    assert (answer.result().status_code, answer.result().json()["next"]) == (201, None)
    assert taught == [1], "the work is given up, and does not merely go unused"
    assert lab.types()[-2:] == ["paused", "observed"]
    lab.post("resume")
    assert lab.answer().json()["next"]["trial"] == 11
    lab.assert_replays()


def test_a_pause_does_not_wait_for_a_snapshot(own, monkeypatch):
    lab = Lab(own)
    monkeypatch.setattr(store, "SNAPSHOT_EVENTS", 1)
    with Stall(monkeypatch, Session, "snapshot") as stall:
        lab.post("notes", text="one more event")
        assert stall.reached.wait(PATIENCE_S)
        assert lab.post("pause").json()["state"] == "paused"
    assert lab.get("/next").status_code == 409


@pytest.mark.parametrize("then", ["nothing", "disable", "pause", "finish"])
def test_the_trial_after_a_stop_is_chosen_later_and_replays(own, monkeypatch, then):
    lab = Lab(own)
    channel = lab.get("/next").json()["stimulus"]["channel"]
    with Stall(monkeypatch, Engine, "suggest") as stall:
        assert lab.post("disable", electrode=channel, reason="test").json()["pending"] == []
        assert stall.reached.wait(PATIENCE_S)
        if then != "nothing":
            body = {"electrode": channel % 12 + 1} if then == "disable" else {}
            assert lab.post(then, reason="test", **body).status_code == 200
        assert "suggested" not in lab.types()[-2:]
        unfinished = lab.get("/recording").content
    assert replay(recording.read(unfinished)).difference is None
    assert own.post("/v1/imports/recording", content=unfinished).json()["state"] == "finished"
    if then != "finish":
        lab.post("resume")
        assert lab.get("/next").json()["stimulus"]["channel"] != channel
        lab.answer()
    lab.assert_replays()


def test_another_servers_pause_stops_a_batch_too(own, database_location, monkeypatch):
    lab = Lab(own)
    with (
        TestClient(create_app(database_location), "http://127.0.0.1") as other,
        ThreadPoolExecutor(1) as pool,
        Stall(monkeypatch, Engine, "suggest") as stall,
    ):
        batch = pool.submit(lab.post, "batch", size=8)
        assert stall.reached.wait(PATIENCE_S)
        assert other.post(f"{lab.path}/pause").json()["state"] == "paused"
    assert batch.result().json()["code"] == "paused"


def test_a_hold_placed_while_a_session_is_built_pauses_it(own, monkeypatch):
    with ThreadPoolExecutor(1) as pool, Stall(monkeypatch, Engine, "suggest") as stall:
        created = pool.submit(own.post, "/v1/sessions", json=rig.spec())
        assert stall.reached.wait(PATIENCE_S)
        own.post("/v1/holds", json={"subject": "synthetic", "reason": "test"})
    assert created.result().json()["cause"] == "hold"


def test_a_hold_placed_while_a_resume_is_under_way_wins(own, monkeypatch):
    lab = Lab(own, trials=0)
    lab.post("pause")
    lab.post("observations", trial=1, response=0.4)
    with ThreadPoolExecutor(1) as pool, Stall(monkeypatch, Engine, "suggest") as stall:
        resumed = pool.submit(lab.post, "resume")
        assert stall.reached.wait(PATIENCE_S)
        own.post("/v1/holds", json={"subject": "synthetic", "reason": "test"})
    assert resumed.result().json()["code"] == "on_hold"


def test_no_trial_comes_early_when_the_event_loops_clock_is_coarse(tmp_path):
    tick_s, app = 0.0156, create_app(str(tmp_path / "db"))

    class CoarseLoop(asyncio.SelectorEventLoop):
        def time(self):
            return time.monotonic() // tick_s * tick_s

    async def handed_out_at():
        transport, times = httpx.ASGITransport(app), []
        async with (
            app.router.lifespan_context(app),
            httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as http,
        ):
            spec = rig.spec(limits={"min_interval_ms": 60})
            path = (await http.post("/v1/sessions", json=spec)).headers["Location"]
            for trial in range(1, 16):
                times.append(time.perf_counter())
                reply = await http.post(
                    f"{path}/observations", json={"trial": trial, "response": 1}
                )
                assert reply.json()["next"]
        return times

    async def beside_other_traffic():
        task = asyncio.create_task(handed_out_at())
        while not task.done():
            await asyncio.to_thread(time.sleep, 0.002)
        return task.result()

    loop = CoarseLoop()
    loop._clock_resolution = tick_s
    with asyncio.Runner(loop_factory=lambda: loop) as runner:
        times = runner.run(beside_other_traffic())
    assert min(after - before for before, after in pairwise(times)) >= 0.06
