import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa

from stimloop.errors import Conflict, NotFound, StoreUnavailable
from stimloop.optimizers import engine
from stimloop.sessions import answers, control, recording
from stimloop.sessions import events as ev
from stimloop.sessions.findings import results
from stimloop.sessions.handout import hand_out
from stimloop.sessions.replay.comparison import replay
from stimloop.sessions.views import view
from stimloop.store import audit, listing, log
from stimloop.store import sessions as cache
from stimloop.store.database import Database, open_database
from stimloop.tuning import VERSION
from tests.support import rig, sessions

SPEC = rig.spec(
    amplitudes=[10, 20, 30], limits={"max_amplitude_step_ua": 10, "max_total_charge_nc": 1e6}
)


def add(store, id="a", spec=SPEC):
    assert store.add(id, sessions.create(spec))
    return store


def observe(store, trial, id="a", response=None):
    """As the route does: returns whether it was new, and the next trial."""
    response = rig.respond(trial.trial, trial.stimulus) if response is None else response
    observation = answers.Observation(trial=trial.trial, response=response)
    return store.change(
        id, lambda s: (answers.observe(s, observation, "rig"), next(iter(hand_out(s).trials), None))
    )


def pending(store, id="a"):
    return store.change(id, hand_out).trials[0]


def run(stores, id="a"):
    """One trial on each store in turn. The rig follows `next` and never asks again."""
    trial, stimuli = pending(stores[0], id), []
    for store in stores:
        stimuli.append(trial.stimulus)
        _, trial = observe(store, trial, id)
    return stimuli


def unbroken(count):
    session = sessions.create(SPEC)
    return [sessions.answer(session) for _ in range(count)]


@pytest.fixture
def learned(monkeypatch):
    """The trials that any engine learns from now on."""
    seen, original = [], engine.Engine.learn
    monkeypatch.setattr(
        engine.Engine,
        "learn",
        lambda e, trial: (seen.append(trial.number), original(e, trial)),
    )
    return seen


@pytest.fixture
def snapshotted(replica, monkeypatch):
    """A closed store's session of 60 trials, with a snapshot about every 10."""
    monkeypatch.setattr(cache, "SNAPSHOT_EVENTS", 20)
    store = add(replica())
    run([store] * 60)
    store.close()


def test_replicas_in_turn_give_the_sequence_of_one(replica):
    first, second = add(replica()), replica()
    assert run([first, second, second, first] * 6) == unbroken(24)


def test_replicas_in_turn_do_not_keep_reloading(replica, learned):
    stores = [add(replica()), replica()]
    run(stores * 5)
    learned.clear()
    run(stores * 5)
    assert min(learned) == 10


@pytest.mark.parametrize("pauses", [False, True])
def test_a_database_that_went_back_in_time_gets_no_gap(replica, sql, pauses):
    store = add(replica())
    run([store] * 5)
    trial = pending(store)
    sql("DELETE FROM stimloop_events WHERE sequence > 8")
    if pauses:
        store.change("a", lambda s: control.pause(s, None, "doctor"))
    else:
        with pytest.raises(Conflict, match="trial 6 has not been issued"):
            observe(store, trial)
    checked = audit.verify(store.log("a"), None)
    assert (checked.intact, checked.events) == (True, 8 + pauses)


def long_session():
    session = sessions.create(SPEC)
    for _ in range(20):
        sessions.answer(session)
    return session


@pytest.mark.parametrize("fault", [StoreUnavailable("full"), KeyboardInterrupt()])
def test_a_long_log_is_stored_whole_or_not_at_all(replica, sql, monkeypatch, fault):
    monkeypatch.setattr(log, "_ROWS_IN_ONE_TURN", 10)
    store, row = replica(), log.StoredLog._row

    def fail_late(self, entry, session):
        if entry.sequence == 35:
            raise fault
        return row(self, entry, session)

    with monkeypatch.context() as patch, pytest.raises(type(fault)):
        patch.setattr(log.StoredLog, "_row", fail_late)
        store.add("a", long_session())
    with pytest.raises(NotFound):
        store.copy("a")
    if isinstance(fault, StoreUnavailable):
        assert sql("SELECT * FROM stimloop_events") == []
    assert store.add("a", long_session())
    assert not replica().add("a", long_session())
    assert run([replica()] * 3) == unbroken(23)[20:]


def test_a_rig_writes_between_the_parts_of_a_long_log(tmp_path, monkeypatch):
    monkeypatch.setattr(log, "_ROWS_IN_ONE_TURN", 10)
    with closing(add(cache.Sessions(open_database(str(tmp_path / "db"))))) as store:
        monkeypatch.setattr(log.time, "sleep", lambda _s: run([store]))
        assert store.add("b", long_session())
        assert store.copy("a").ledger.answered == 4


def test_a_cached_session_notices_what_another_replica_did(replica):
    first, second = add(replica()), replica()
    trial = pending(first)
    seen = first.read("a", "state", lambda s: s.ledger.state.encode())
    second.change("a", lambda s: control.pause(s, "stop", "doctor"))
    assert observe(first, trial) == (True, None)
    second.change("a", lambda s: control.resume(s, None, None, "doctor"))
    following = pending(first)
    event = ev.Disabled(electrode=following.stimulus["channel"], reason="broken")
    second.change("a", lambda s: control.switch(s, event, "doctor"))
    assert observe(first, trial) == (False, pending(second))
    assert pending(second).trial == following.trial + 1
    second.change("a", lambda s: control.finish(s, None, "doctor"))
    assert (seen, first.read("a", "state", lambda s: s.ledger.state.encode())) == (
        b"active",
        b"finished",
    )


def test_racing_answers_make_one_trial(replica):
    stores = [add(replica()), replica(), replica()]

    def attempt(store, trial, response):
        try:
            return observe(store, trial, response=response)[0]
        except Conflict as error:
            return error.code

    with ThreadPoolExecutor(3) as pool:
        for _ in range(5):
            trials = [pending(store) for store in stores]
            assert sorted(pool.map(attempt, stores, trials, [1, 1, 1])) == [False, False, True]
        trials = [pending(store) for store in stores]
        outcomes = list(pool.map(attempt, stores, trials, [1, 2, 3]))
    assert (outcomes.count(True), outcomes.count("already_answered")) == (1, 2)
    assert replica().copy("a").ledger.answered == 6


def test_a_trial_is_one_insert_and_no_read(replica, monkeypatch):
    store = add(replica())
    trial, calls, insert = pending(store), [], Database.insert
    monkeypatch.setattr(Database, "insert", lambda *a: (calls.append(len(a[2])), insert(*a)))
    sa.event.listen(sa.Engine, "before_cursor_execute", spy := lambda *a: calls.append(a[2][:6]))
    try:
        observe(store, trial)
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", spy)
    assert calls == [2]


@pytest.mark.parametrize("committed", [False, True])
def test_a_failed_commit_leaves_nothing_in_the_cache(replica, monkeypatch, committed):
    store, insert = add(replica()), Database.insert
    stimuli, trial = run([store] * 5), pending(store)

    def fail(*arguments):
        if committed:
            insert(*arguments)
        raise StoreUnavailable("lost")

    with monkeypatch.context() as patch, pytest.raises(StoreUnavailable):
        patch.setattr(Database, "insert", fail)
        observe(store, trial)
    assert observe(store, trial)[0] is not committed
    assert [*stimuli, trial.stimulus, *run([store] * 5)] == unbroken(11)


def test_resuming_starts_from_the_snapshot(snapshotted, replica, learned):
    store = replica()
    stimuli = run([store] * 10)
    assert min(learned) > 40
    assert stimuli == unbroken(70)[60:]
    assert store.copy("a").visits.total() == 70


@pytest.mark.parametrize("fault", ["damaged", "older optimizer"])
def test_an_unusable_snapshot_is_ignored(snapshotted, replica, sql, learned, fault):
    if fault == "damaged":
        sql("UPDATE stimloop_snapshots SET arrays = :junk", junk=b"PK\x03\x04 not a whole file")
    else:
        sql("UPDATE stimloop_snapshots SET version = '1.1'")
    store = replica()
    stimuli = run([store] * 5)
    assert min(learned) == 1
    assert stimuli == unbroken(65)[60:]
    assert store.log("a").trial(66)[0].event.optimizer_version == VERSION


def test_an_exclusion_outlives_snapshots_and_restarts(snapshotted, replica):
    store = replica()
    store.change("a", lambda s: control.exclude(s, 12, "artefact", "doctor"))
    store.close()
    store = replica()
    run([store] * 5)
    rows = [(row.body, row.hash) for row in store.log("a").rows()]
    exported = "".join(recording.write("a", len(rows), rows)).encode()
    assert replay(recording.read(exported)).difference is None


def test_the_past_is_the_same_from_any_direction(snapshotted, replica):
    def first_mean(session):
        return b"%r" % results.posterior(session, None, [], 0, 1)["points"][0]["mean"]

    session, expected, store = sessions.create(SPEC), {}, replica()
    for trial in range(1, 61):
        sessions.answer(session)
        expected[trial] = float(first_mean(session))
    for trial in (5, 9, 60, 30, 3):
        assert float(store.read_past("a", trial, "mean", first_mean)) == pytest.approx(
            expected[trial]
        )


def test_the_cache_is_bounded_and_an_evicted_session_goes_on(replica, monkeypatch, learned):
    monkeypatch.setattr(cache, "MAX_CACHED_SESSIONS", 2)
    store = add(replica())
    stimuli = run([store] * 4)
    add(add(store, "b"), "c")
    learned.clear()
    stimuli += run([store] * 4)
    assert learned == [1, 2, 3, 4, 5, 6, 7, 8]
    assert stimuli == unbroken(8)


def test_neither_a_slow_session_nor_a_slow_reader_holds_up_a_rig(replica):
    store = add(add(replica()), "b")
    release, waiting = threading.Event(), threading.Barrier(3, timeout=60)

    def stall(_session):
        waiting.wait()
        return release.wait(60)

    with ThreadPoolExecutor(2) as pool:
        stalled = [pool.submit(store.change, "b", stall), pool.submit(store.read, "a", "k", stall)]
        waiting.wait()
        try:
            stimuli = run([store] * 3)
        finally:
            release.set()
    assert [future.result() for future in stalled] == [True, True]
    assert stimuli == unbroken(3)


def test_a_reply_is_worked_out_once_per_event(replica):
    store, rendered = add(replica()), []
    for trials in (0, 0, 1, 0):
        if trials:
            run([store])
        store.read("a", "key", lambda s: rendered.append(s.ledger.answered) or b"")
    assert rendered == [0, 1]


def test_an_id_is_taken_once_and_an_unknown_one_is_not_found(replica):
    store = add(replica())
    assert not replica().add("a", sessions.create(rig.spec(subject="another")))
    assert store.change("a", lambda s: view("a", s)).subject == "synthetic"
    for id in ("b", "a\0", "' OR 1=1 --"):
        with pytest.raises(NotFound):
            store.copy(id)


def test_listing_filters_and_pages(replica):
    store = replica()
    for id, subject in zip("abcde", ["Rat 1", "rat_2", "Cebus", "Rat 1", "100%"], strict=True):
        add(store, id, rig.spec(subject=subject))
    run([store] * 3, "d")
    store.change("a", lambda s: control.pause(s, None, "doctor"))

    def find(**query):
        return listing.find(store.database, listing.SessionQuery(**query))

    def ids(**query):
        return "".join(item.id for item in find(**query).items)

    assert ids() == "edcba"
    assert (ids(subject="Rat 1"), ids(search="RAT"), ids(search="%")) == ("da", "dba", "e")
    assert (ids(state="paused"), ids(subject="Rat 1", state="active")) == ("a", "d")
    d, c = find().items[1:3]
    assert (d.trials, d.sequence) == (3, 8)
    assert (ids(since=c.created_at), ids(before=c.created_at)) == ("edc", "ba")
    assert (ids(since="2001-02-03"), ids(before="2001-02-03")) == ("edcba", "")
    assert ids(limit=2, cursor=find(limit=2).next_cursor) == "cb"
    assert find(limit=5).next_cursor is None


@pytest.mark.parametrize(
    ("tampering", "problem"),
    [
        ("UPDATE {} SET body = replace(body, '\"rig\"', '\"eve\"') WHERE sequence = 5", "5 was"),
        ("UPDATE {} SET type = 'noted' WHERE sequence = 5", "event 5 was changed"),
        ("DELETE FROM {} WHERE sequence = 4", "event 4 is missing"),
        ("DELETE FROM {} WHERE sequence > 6", "cut short"),
    ],
)
def test_the_audit_shows_tampering(replica, sql, tampering, problem):
    store = add(replica())
    run([store] * 4)
    before = audit.verify(store.log("a"), None)
    assert (before.intact, before.events) == (True, 10)
    run([store])
    assert audit.verify(store.log("a"), before.head).intact
    sql(tampering.format("stimloop_events"))
    after = audit.verify(store.log("a"), before.head)
    assert (after.intact, problem in after.problem) == (False, True)


@pytest.mark.parametrize(
    ("tampering", "event"),
    [
        ("UPDATE {} SET body = replace(body, 'step_ua\":10', 'step_ua\":90')", 1),
        ("UPDATE {} SET body = 'junk' WHERE sequence = 3", 3),
        ("DELETE FROM {} WHERE sequence = 5", 5),
    ],
)
def test_a_session_is_not_resumed_from_an_altered_log(replica, sql, tampering, event):
    run([add(replica())] * 4)
    sql(tampering.format("stimloop_events").replace(":", r"\:"))
    with pytest.raises(Conflict, match=f"event {event} of this session was changed or lost"):
        pending(replica())
