"""A rig that never stops, and remembers all that the server acknowledged."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx

from stimloop_client import Client
from tests.support import rig, sessions

SPEC = rig.spec(amplitudes=[10, 20, 30], limits={"max_amplitude_step_ua": 10})
RIG = "witness"
"""Whoever goes on from it under this name is the same rig, so no trial is in doubt."""
_PATIENCE_S = 120


def unbroken(count):
    session = sessions.create(SPEC)
    return [sessions.answer(session) for _ in range(count)]


def assert_holds_exactly(url, session_id, trials):
    """Each trial is stored once, with its answer, and the fault changed no decision."""
    with Client(url, token="") as client:
        stored = client.session(session_id).trials()
    assert [(t["trial"], t["stimulus"], t["response"]) for t in stored] == [
        (t.trial, t.stimulus, rig.respond(t.trial, t.stimulus)) for t in trials
    ]
    assert [t.stimulus for t in trials] == unbroken(len(trials))
    audit = httpx.get(f"{url}/v1/sessions/{session_id}/audit", trust_env=False, timeout=60).json()
    assert (audit["intact"], audit["events"]) == (True, 2 + 2 * len(trials))


class Witness:
    def __init__(self, session, pool):
        self.session, self.acknowledged, self._stopping = session, [], False
        self._running = pool.submit(self._run)

    def _run(self):
        for trial in self.session.loop():
            self.session.observe(trial, rig.respond(trial.trial, trial.stimulus))
            self.acknowledged.append(trial)
            if self._stopping:
                return

    def wait_until(self, condition):
        """Raises whatever the rig met in the meantime."""
        deadline = time.monotonic() + _PATIENCE_S
        while not condition():
            assert not self._running.done(), self._running.result()
            assert time.monotonic() < deadline
            time.sleep(0.005)

    def wait_for_trials(self, more):
        goal = len(self.acknowledged) + more
        self.wait_until(lambda: len(self.acknowledged) >= goal)

    def stop(self):
        self._stopping = True
        self._running.result()


@contextmanager
def witnessed(url):
    """Run a rig during the block, and check the stored session against it afterwards."""
    with Client(url, token="", retry_for_s=_PATIENCE_S) as client, ThreadPoolExecutor(1) as pool:
        witness = Witness(client.session(client.create_session(SPEC).id, rig=RIG), pool)
        try:
            witness.wait_for_trials(5)
            yield witness
        finally:
            witness.stop()
    assert_holds_exactly(url, witness.session.id, witness.acknowledged)
