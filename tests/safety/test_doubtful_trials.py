"""A trial that one rig may have delivered counts, and no other rig gets it as new."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from stimloop.sessions import recording
from stimloop.sessions.replay.comparison import replay
from stimloop_client import ApiError, Client
from tests.support import rig

PROGRAM = """
import os, sys
from stimloop_client import Client

session = Client(sys.argv[1], token="").session(sys.argv[2])
{}
"""
CRASHES = """
for trial in session.loop():
    print(trial.trial, flush=True)
    os._exit(1)
"""
ONE_TRIAL = """
trial = session.next()
print(trial.trial)
session.observe(trial, 0.4)
"""


@pytest.fixture
def another(server):
    """The same session, as another rig's process has it."""
    clients = []

    def join(session, **options):
        clients.append(Client(server.url, token=""))
        return clients[-1].session(session.id, **options)

    yield join
    for client in clients:
        client.close()


def run_program(server, session, body):
    command = [sys.executable, "-c", PROGRAM.format(body), server.url, session.id]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert not done.stderr
    return [int(line) for line in done.stdout.split()]


def summary(session):
    return [(trial["trial"], trial["status"], trial["doubtful"]) for trial in session.trials()]


def test_a_rig_that_keeps_crashing_stays_within_a_budget_of_one_pulse(server, create):
    session = create(limits={"max_total_charge_nc": 6})
    assert [run_program(server, session, CRASHES) for _ in range(3)] == [[1], [], []]
    info = session.info()
    assert (info["cause"], info["charge"]["delivered_nc"]) == ("charge_budget", 6)
    assert summary(session) == [(1, "invalid", True)]


def test_a_program_that_ends_cleanly_costs_no_trial(server, create):
    session = create()
    assert [run_program(server, session, ONE_TRIAL) for _ in range(2)] == [[1], [2]]
    stimuli = [trial["stimulus"] for trial in session.trials()]
    stimuli += rig.run(session, 3)
    assert stimuli == rig.run(create(), 5, lambda n, s: 0.4 if n < 3 else rig.respond(n, s))


def test_leaving_a_loop_gives_back_the_trial_that_it_never_yielded(create, another):
    session = create()
    rig.run(session, 2)
    assert another(session).next().trial == 3


def test_a_trial_that_the_program_read_from_a_reply_is_not_given_back(server, create):
    session = create()
    with Client(server.url, token="") as first:
        own = first.session(session.id)
        assert own.observe(own.next(), 0.4).stimulus
    assert session.next().trial == 3
    assert summary(session) == [(1, "valid", False), (2, "invalid", True)]


def test_a_loop_that_is_started_again_does_not_repeat_its_trial(create, client):
    session = create()
    assert [next(client.session(session.id).loop()).trial for _ in range(3)] == [1, 2, 3]
    assert session.info()["charge"]["delivered_nc"] == 12


def test_the_next_rig_waits_out_the_interval(clocked, clocked_url, clock):
    session = clocked.create_session(rig.spec(limits={"min_interval_ms": 60_000}))
    session.next()
    delivered = clock.monotonic()
    with Client(clocked_url, token="") as other:
        assert other.session(session.id).next().trial == 2
    assert clock.monotonic() - delivered >= 60
    assert replay(recording.read(session.recording())).difference is None


def test_a_doubtful_trial_is_no_ground_to_step_up_from(create, another):
    session = create(amplitudes=[10, 20, 30], limits={"max_amplitude_step_ua": 10})
    assert {another(session).next().stimulus["amplitude_ua"] for _ in range(5)} == {10}


def test_the_real_answer_replaces_the_doubt_and_is_counted_once(create, another):
    session = create(limits={"max_response": 5})
    first, second = another(session), another(session)
    trial = first.next()
    assert second.next().trial == 2
    for _ in range(2):
        assert first.observe(trial, 9) is None
    with pytest.raises(ApiError, match="different answer"):
        first.observe(trial, 8)
    info = session.info()
    assert (info["cause"], info["trials"], info["charge"]["delivered_nc"]) == ("max_response", 1, 6)
    assert [(t["response"], t["doubtful"]) for t in session.trials()] == [(9, False)]
    assert sum(point["visits"] for point in session.map()["points"]) == 1
    assert [warning["code"] for warning in info["warnings"]] == ["two_rigs"]


def test_a_doubtful_trial_stays_counted_and_its_rig_goes_on_after_skipping_it(create, another):
    session = create()
    trial = session.next()
    another(session).next()
    session.skip(trial, "not ready")
    with pytest.raises(ApiError, match="no answer to exclude"):
        session.exclude(trial, "unsure")
    assert summary(session) == [(1, "invalid", True)]


@pytest.mark.parametrize("limits", [{}, {"min_interval_ms": 5}])
def test_two_rigs_at_once_never_deliver_one_trial_twice(create, another, limits):
    session = create(max_trials=30, limits=limits)

    def deliver(own):
        delivered = []
        for trial in own.loop():
            delivered.append(trial.trial)
            own.observe(trial, rig.respond(trial.trial, trial.stimulus))
        return delivered

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(deliver, [another(session), another(session)])
    assert len({*first, *second}) == len(first + second) <= 30
    assert {t["trial"] for t in session.trials() if not t["doubtful"]} == {*first, *second}
    assert session.info()["charge"]["delivered_nc"] == 30 * 6


def test_a_whole_batch_is_in_doubt_and_the_next_is_whole(create, another):
    session = create()
    session.observe(session.batch(4)[1], 0.4)
    assert [trial.trial for trial in another(session).batch(3)] == [5, 6, 7]
    assert [trial for trial, _, doubtful in summary(session) if doubtful] == [1, 3, 4]


def test_one_program_may_stimulate_while_another_reports(create, another):
    session = create()
    stimulator, recorder = another(session), another(session)
    for number in (1, 2, 3):
        assert stimulator.next().trial == number
        recorder.observe(number, 0.4)


def test_the_same_name_and_no_name_get_the_same_trial(create, another, http):
    session = create()
    path = f"/v1/sessions/{session.id}"
    trial = another(session, rig="bench-2").next()
    assert another(session, rig="bench-2").next() == trial
    assert http.get(f"{path}/next").json()["stimulus"] == trial.stimulus
    assert http.get(f"{path}/next", headers={"Stimloop-Rig": "a b"}).status_code == 422
    back = {"reason": "not mine", "keep": True}
    assert http.post(f"{path}/trials/1/skip", json=back).status_code == 422
    assert http.post(f"{path}/trials/1/skip", json=back, headers={"Stimloop-Rig": "x"}).is_success
    assert session.next().trial == 2


def test_the_view_says_when_the_rig_was_last_heard_from(create):
    session = create()
    assert session.info()["rig_heard_at"] is None
    trial = session.next()
    asked = session.info()["rig_heard_at"]
    session.note("not the rig's loop")
    assert session.info()["created_at"] < session.info()["rig_heard_at"] == asked
    session.observe(trial, 0.4)
    assert session.info()["rig_heard_at"] == session.trials()[0]["time"] > asked
