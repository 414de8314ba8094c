"""Random spaces, limits and histories, judged from the rig's side by exact arithmetic."""

import random

import numpy as np
import pytest

from stimloop.errors import InvalidInput
from stimloop.optimizers.choice import Choice
from stimloop.optimizers.engine import Engine, Estimate
from stimloop.sessions import answers, control, recording, results
from stimloop.sessions import events as ev
from stimloop.sessions.handout import hand_out
from stimloop.sessions.replay.comparison import replay
from stimloop.space.limits.allowed import Filter
from stimloop.space.limits.spec import Limits
from tests.support import oracle, rig, sessions

FAST = [{"method": "auto"}, {"method": "bif"}, {"method": "extensive"}, {"method": "greedy"}]
FAST += [{"start": start, "start_trials": 4} for start in ("random", "sobol", "hipe")]
FITTED = [{"method": "gp_ucb"}, {"method": "bif", "preset": "paper"}, {"method": "laferriere"}]


class Lab:
    """A rig that delivers and answers in any order, and an operator who interferes."""

    def __init__(self, rng, optimizer):
        self.rng = rng
        for _ in range(100):
            self.space, self.limits = oracle.random_space(rng), oracle.random_limits(rng)
            if rng.random() < 0.6:  # room to move, under the limits that depend on history
                self.limits = {"max_amplitude_step_ua": 10, "max_total_charge_nc": 90}
            spec = {"subject": "s", "space": self.space, "limits": self.limits}
            try:
                self.session = sessions.create(spec | {"optimizer": optimizer})
                break
            except InvalidInput as error:
                assert "no stimulus allowed" in str(error) or "factor" in str(error)
        amplitudes = [f["values"] for f in self.space["factors"] if f["name"] == "amplitude_ua"]
        self.lowest_ua = oracle.exact(min(amplitudes[0] if amplitudes else [self.amplitude({})]))
        self.disabled, self.unanswered, self.delivered = set(), [], set()
        self.previous_ua = self.total_nc = 0

    def amplitude(self, stimulus):
        return oracle.setting(self.space, stimulus, "amplitude_ua")

    def check(self, stimulus):
        assert oracle.within_fixed_limits(self.space, stimulus, self.limits, self.disabled)

    def undelivered(self):
        return [t for t in hand_out(self.session).trials if t.trial not in self.delivered]

    def deliver(self):
        if trials := self.undelivered():
            trial = self.rng.choice(trials)
            amplitude_ua = self.amplitude(trial.stimulus)
            if step := self.limits.get("max_amplitude_step_ua"):
                assert amplitude_ua <= max(self.lowest_ua, self.previous_ua + oracle.exact(step))
            self.previous_ua = amplitude_ua
            self.total_nc += oracle.charge_nc(self.space, trial.stimulus)
            assert self.total_nc <= self.limits.get("max_total_charge_nc", self.total_nc)
            self.delivered.add(trial.trial)
            self.unanswered.append(trial)

    def answer(self):
        if self.unanswered:
            trial = self.unanswered.pop(self.rng.randrange(len(self.unanswered)))
            response = float(self.amplitude(trial.stimulus)) * self.rng.uniform(0.5, 1.5)
            invalid = {"invalid": True, "reason": "moved"} if self.rng.random() < 0.1 else {}
            observation = answers.Observation(trial=trial.trial, response=response, **invalid)
            assert answers.observe(self.session, observation, "rig")

    def batch(self):
        if self.session.ledger.state == "active":
            control.request_batch(self.session, self.rng.randint(2, 5), "rig")

    def skip(self):
        if trials := self.undelivered():
            control.skip(self.session, self.rng.choice(trials).trial, "not ready", "rig")

    def switch(self):
        site = ("a", self.rng.randint(1, 2))
        kind = ev.Enabled if site in self.disabled else ev.Disabled
        control.switch(self.session, kind(factor="a", electrode=site[1], reason="test"), "doctor")
        self.disabled ^= {site}

    def tighten(self):
        change = oracle.random_limits(self.rng, 0.15)
        change.pop("per_electrode", None)
        change = {name: v for name, v in change.items() if v < self.limits.get(name, np.inf)}
        if change:
            control.tighten(self.session, Limits(**change), "test", "doctor")
        self.limits = self.limits | change

    def exclude(self):
        if answered := sorted(self.delivered - {trial.trial for trial in self.unanswered}):
            control.exclude(self.session, self.rng.choice(answered), "artefact", "doctor")

    def resume(self):
        if self.session.ledger.state == "paused":
            control.resume(self.session, None, None, "doctor")

    def run(self, steps):
        actions = [self.deliver, self.answer] * 8 + [self.batch, self.resume] * 2
        actions += [self.skip, self.switch, self.tighten, self.exclude]
        for _ in range(steps):
            sessions.save(self.session)
            self.rng.choice(actions)()
            ledger = self.session.ledger
            assert ledger.cause != "fault"
            assert ledger.pending or ledger.state != "active"
            for trial in hand_out(self.session).trials:
                self.check(trial.stimulus)
        while self.unanswered:
            sessions.save(self.session)
            self.answer()
        best = results.best(self.session)
        for candidate in [best, *best.runners_up] if best.stimulus else ():
            self.check(candidate.stimulus)
        assert self.session.ledger.answered == len(self.delivered)
        assert self.session.ledger.delivered_nc == pytest.approx(float(self.total_nc))
        assert replay(recording.read(sessions.export(self.session))).difference is None


@pytest.mark.parametrize("seed", range(70))
def test_nothing_outside_a_limit_is_ever_issued(seed):
    Lab(random.Random(seed), FAST[seed % len(FAST)]).run(60)


@pytest.mark.parametrize("optimizer", FITTED, ids=lambda optimizer: optimizer["method"])
def test_nor_by_the_published_methods(optimizer):
    Lab(random.Random(3), optimizer).run(16)


def capped():
    return sessions.create(rig.spec(amplitudes=[10, 50], limits={"max_amplitude_ua": 47}))


def test_the_second_check_stops_an_optimizer_that_ignores_the_filter(monkeypatch):
    session = capped()
    forbidden = session.space.index({"channel": 1, "amplitude_ua": 50})
    monkeypatch.setattr(Engine, "suggest", lambda *_: [Choice(forbidden)])
    monkeypatch.setattr(Engine, "recommend", lambda *_: [Estimate(forbidden, 1, 1, 0, 2)])
    sessions.answer(session)
    assert (session.ledger.cause, session.ledger.answered) == ("fault", 1)
    assert "50 is above max_amplitude_ua" in session.ledger.reason
    assert hand_out(session).trials == []
    assert results.best(session).stimulus is None


def test_the_second_check_stops_a_faulty_filter(monkeypatch):
    session = capped()
    monkeypatch.setattr(Filter, "given", lambda *_: ~session.filter.fixed)
    control.request_batch(session, 4, "rig")
    assert session.ledger.cause == "fault"
    assert [trial.stimulus["amplitude_ua"] for trial in session.ledger.pending.values()] == [10]


def test_an_answer_is_kept_when_the_optimizer_fails(monkeypatch):
    session = capped()
    with monkeypatch.context() as patch:
        patch.setattr(Engine, "observe", lambda *_: 1 / 0)
        sessions.answer(session)
    assert [entry.event.type for entry in session.unsaved[-2:]] == ["observed", "paused"]
    control.resume(session, None, None, "doctor")
    assert list(session.ledger.pending) == [2]
