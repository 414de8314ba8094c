"""The second check of the limits, and an optimizer that fails."""

from stimloop.optimizers.choice import Choice
from stimloop.optimizers.engine import Engine, Estimate
from stimloop.sessions import control
from stimloop.sessions.findings import results
from stimloop.sessions.handout import hand_out
from stimloop.space.limits.allowed import Filter
from tests.support import rig, sessions


def capped():
    return sessions.create(
        rig.spec(amplitudes=[10, 50], limits={"max_amplitude_ua": 47, "climb": False})
    )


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
    monkeypatch.setattr(Filter, "given", lambda *_: ~session.filter.fixed(session.space))
    control.request_batch(session, 4, "rig")
    assert session.ledger.cause == "fault"
    assert [trial.stimulus["amplitude_ua"] for trial in session.ledger.pending.values()] == [10]


def test_an_answer_is_kept_when_the_optimizer_fails(monkeypatch):
    session = capped()
    with monkeypatch.context() as patch:
        patch.setattr(Engine, "learn", lambda *_: 1 / 0)
        sessions.answer(session)
    assert [entry.event.type for entry in session.unsaved[-2:]] == ["observed", "paused"]
    control.resume(session, None, None, "doctor")
    assert list(session.ledger.pending) == [2]
