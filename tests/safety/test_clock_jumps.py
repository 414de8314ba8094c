"""The limits that rest on time hold when the time of day is set."""

import pytest

from stimloop import ages
from stimloop_client import Client
from tests.support import rig
from tests.support.server import in_this_process

HOUR_S = 3600


@pytest.fixture
def elsewhere(clock, clocked_url, tmp_path, monkeypatch):
    """Takes a session to a second server, as old as the first, that knows none of its times."""
    watch = ages.Watch()

    def move(session, *, restarted=False):
        monkeypatch.setattr(ages, "watch", ages.Watch() if restarted else watch)
        return other.session(session.id)

    with in_this_process(tmp_path / "db") as url, Client(url, token="", retry_for_s=0) as other:
        yield move


def answered(client):
    session = client.create_session(rig.spec(limits={"min_interval_ms": 60_000}))
    session.observe(1, 0.4, want_next=False)
    return session


@pytest.mark.parametrize("jumps", [[HOUR_S], [30], [-HOUR_S], [HOUR_S, -10]])
@pytest.mark.parametrize("where", ["here", "another worker", "restarted"])
def test_the_interval_holds_across_a_jump(clocked, clock, elsewhere, jumps, where):
    began = clock.monotonic()
    session = answered(clocked)
    if where != "here":
        session = elsewhere(session, restarted=where == "restarted")
    for seconds in jumps:
        clock.jump(seconds)
        session.note("the clock was set")
    session.batch(2)
    assert clock.monotonic() - began >= 60


@pytest.mark.parametrize("jump_s", [0, HOUR_S])
@pytest.mark.parametrize("restarted", [False, True])
def test_an_old_answer_keeps_nobody_waiting(clocked, clock, elsewhere, jump_s, restarted):
    session = answered(clocked)
    clock.advance(61)
    clock.jump(jump_s)
    elsewhere(session, restarted=restarted).next()
    assert clock.slept_s == 0


def climbed(client):
    limits = {"restart_after_idle_s": 600}
    session = client.create_session(rig.spec(amplitudes=range(10, 51, 10), limits=limits))
    assert max(stimulus["amplitude_ua"] for stimulus in rig.run(session, 15)) == 50
    return session


def restarts(session):
    return session.recording().count(b'"idled"')


@pytest.mark.parametrize("jump_s", [-300, -HOUR_S, HOUR_S])
@pytest.mark.parametrize("ask", ["next", "late answer", "another worker"])
def test_an_idle_time_is_noticed_across_a_jump(clocked, clock, elsewhere, jump_s, ask):
    clock.advance(2 * HOUR_S)
    session = climbed(clocked)
    waiting = session.next()
    clock.jump(jump_s)
    clock.advance(600)
    session = elsewhere(session) if ask == "another worker" else session
    trial = session.observe(waiting, 1.0) if ask == "late answer" else session.next()
    assert (trial.stimulus["amplitude_ua"], restarts(session)) == (10, 1)
    assert max(stimulus["amplitude_ua"] for stimulus in rig.run(session, 15)) == 50
    assert restarts(session) == 1


def test_a_clock_that_is_set_back_does_not_restart_a_busy_session(clocked, clock):
    session = climbed(clocked)
    clock.jump(-HOUR_S)
    rig.run(session, 5)
    assert restarts(session) == 0


def test_a_restarted_server_distrusts_an_answer_from_the_future(clocked, clock, elsewhere):
    session = climbed(clocked)
    clock.jump(-HOUR_S)
    assert elsewhere(session, restarted=True).next().stimulus["amplitude_ua"] == 10
