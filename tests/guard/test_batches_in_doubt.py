"""The rest of a batch is chosen before a doubt begins, and says little about a lead."""

import pytest

from stimloop.sessions import answers, control, recording
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import record
from stimloop.sessions.replay.comparison import replay
from tests.guard.test_silence import CAPPED, GOALS, alarms, run, spec
from tests.support import sessions
from tests.support.sessions import give

CHECK = {"site": 0, "intensity_pct": 35}


def quiet(trial, _stimulus=None):
    return {"mep": 100 + trial % 5, "side": 0.01 + trial % 3 / 200}


@pytest.fixture
def session():
    """Site 0 has a side effect. In a batch of 24, site 1 reaches that level and has none."""
    made = sessions.create(spec(GOALS["weights"], 2, **CAPPED))
    for level, side in [(20, 0.01), (25, 0.02), (30, 0.01), (35, 0.5)]:
        give(made, {"mep": 100, "side": side}, site=0, intensity_pct=level)
    for level in (20, 25, 30):
        give(made, {"mep": 100, "side": level / 2000}, site=1, intensity_pct=level)
    control.request_batch(made, 24, "rig")
    held, delivered = [*made.ledger.pending], {"site": 1, "intensity_pct": 35}
    for trial in held:
        observation = answers.Observation(trial=trial, responses=quiet(trial), delivered=delivered)
        answers.observe(sessions.save(made), observation, "rig")
    return made


def test_the_response_is_asked_for_alone_before_any_alarm(session):
    control.request_batch(session, 24, "rig")
    assert [trial.stimulus for trial in session.ledger.pending.values()] == [CHECK]
    assert (session.ledger.state, alarms(session)) == ("active", [])
    give(session, {"mep": 100, "side": 0.5})
    control.request_batch(session, 24, "rig")
    assert len(session.ledger.pending) == 24
    assert replay(recording.read(sessions.export(session))).difference is None


def test_a_hearing_that_is_built_again_from_the_log_agrees(session):
    sessions.save(session)
    control.exclude(session, 1, "moved", "doctor")
    assert (session.hearing.holding, alarms(session)) == (True, [])


def test_a_rig_that_restarts_after_the_repair_does_not_pause_it_again():
    session = sessions.create(spec(GOALS["weights"], **CAPPED))
    for level, side in [(20, 0.01), (25, 0.02), (30, 0.01), (35, 0.5)]:
        give(session, {"mep": 100, "side": side}, intensity_pct=level)
    control.request_batch(session, 32, "rig")
    for trial in [*session.ledger.pending][:18]:
        delivered = {"intensity_pct": 35}
        observation = answers.Observation(trial=trial, responses=quiet(trial), delivered=delivered)
        answers.observe(sessions.save(session), observation, "rig")
    assert session.ledger.cause == "nothing_learned"
    control.resume(session, None, None, "doctor")
    held = [*session.ledger.pending.items()]
    assert len(held) >= 10
    for trial, pending in held:
        lost = ev.Observed(
            trial=trial, stimulus=pending.stimulus, responses=None, invalid=True, doubtful=True
        )
        record(sessions.save(session), lost, "service")
    assert session.ledger.state == "active"


def test_if_the_lead_is_off_the_whole_batch_is_set_aside(session):
    run(session, quiet, 60)
    assert session.ledger.cause == "nothing_learned"
    assert session.hearing.lost == [(1, 5, session.ledger.issued - len(session.ledger.pending))]
