"""No limit rests on a snapshot."""

import json

import numpy as np
import pytest

from stimloop.sessions import control
from stimloop.sessions import events as ev
from stimloop.store import log, snapshots
from stimloop.store import sessions as cache
from tests.store.test_sessions import add, run


@pytest.fixture
def snapshotted(replica, monkeypatch):
    """Makes a session with a snapshot at trial 20, and goes on for `more` trials."""

    def make(more):
        store = add(replica())
        store.stop("a", lambda s: control.switch(s, ev.Disabled(electrode=7, reason="x"), "doctor"))
        run([store] * 20)
        store._slot("a").snapshot()
        if more:
            run([store] * more)
        return store.outline("a").ledger

    monkeypatch.setattr(cache, "SNAPSHOT_CPU_S", np.inf)
    return make


@pytest.mark.parametrize("more", [0, 3])
@pytest.mark.parametrize(
    "edit", [{"limits": {}}, {"disabled": []}, {"delivered_nc": 0}, {"state": "finished"}]
)
def test_what_is_edited_in_a_snapshot_has_no_effect(snapshotted, replica, sql, more, edit):
    before = snapshotted(more)
    ((packed,),) = sql("SELECT arrays FROM stimloop_snapshots")
    snapshot = snapshots.unpack(packed)
    ledger = json.loads(snapshot["ledger"])
    assert edit.keys() <= ledger.keys()
    edited = snapshots.pack(snapshot | {"ledger": json.dumps(ledger | edit)})
    sql("UPDATE stimloop_snapshots SET arrays = :edited", edited=edited)
    assert replica().outline("a").ledger == replica().copy("a").ledger == before


def test_a_snapshot_that_the_log_vouches_for_spares_reading_the_log(
    snapshotted, replica, monkeypatch
):
    before, parsed, parse = snapshotted(3), [], log.Entry.parse
    monkeypatch.setattr(log.Entry, "parse", lambda *row: parsed.append(row) or parse(*row))
    assert replica().copy("a").ledger == before
    assert len(parsed) < 10 < before.sequence
