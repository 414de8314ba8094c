"""A goal is one class and one registration, and the rest comes free."""

import numpy as np
import pytest

from stimloop.optimizers.goals import objective
from stimloop.optimizers.goals.base import Goal
from stimloop.sessions import control, recording
from stimloop.sessions.findings import results
from stimloop.sessions.replay.comparison import replay
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.starting import creation
from tests.support import rig, sessions


class Quietest(Goal):
    def merit(self):
        return -self.model.belief().posterior.mean

    def scores(self, allowed, pending):
        noise = np.sqrt(self.model.belief().posterior.noise)
        return self.merit() / noise + 2 * self.model.sigma(pending)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(objective.GOALS, "weights", Quietest)


def dip(trial, stimulus):
    return 3 - 2 * rig.respond(trial, {"channel": stimulus["channel"]})


def test_it_gets_limits_batches_transfer_and_replay():
    spec = rig.spec(amplitudes=[10, 20, 50], limits={"max_amplitude_ua": 20})
    first = sessions.create(spec)
    for _ in range(8):
        control.request_batch(first, 4, "rig")
        assert all(sessions.answer(first, dip)["amplitude_ua"] <= 20 for _ in range(4))
    assert results.best(first).stimulus["channel"] == 7
    sessions.save(first)
    later = SessionSpec.model_validate(spec | {"learn_from": ["first"]})
    second = creation.create(later, lambda _: first, "test")
    assert sessions.answer(second, dip)["channel"] == 7
    for session in (first, second):
        assert replay(recording.read(sessions.export(session))).difference is None
