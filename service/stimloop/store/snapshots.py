"""The latest snapshot of each session: a cache that bounds the time to resume. Never a pickle.

No limit rests on one. The event that follows a snapshot carries its SHA-256, and unless the log
vouches for it so, only the model is taken from it and everything else from the whole log.
"""

import hashlib
import json
import logging
import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import sqlalchemy as sa

from stimloop.optimizers.judgement.channel import Reading
from stimloop.optimizers.judgement.judge import Seen
from stimloop.optimizers.judgement.trials import Trial
from stimloop.resumable import Snapshot
from stimloop.sessions.log import Entry
from stimloop.sessions.session import Session, snapshot_version
from stimloop.space.grid import Place
from stimloop.store.database import Database
from stimloop.store.log import StoredLog
from stimloop.store.tables import snapshots

_BUILDERS: dict[str, Callable[[Any], Any]] = {
    kind.__name__: kind for kind in (list, tuple, set, dict)
}
_BUILDERS |= {kind.__name__: kind._make for kind in (Place, Reading, Seen, Trial)}

logger = logging.getLogger(__name__)


def save(database: Database, session_id: str, sequence: int, snapshot: Snapshot) -> str:
    """Returns its digest, for the log."""
    packed = pack(snapshot)
    row = {"sequence": sequence, "version": snapshot_version(), "arrays": packed}
    with database.transaction() as connection:
        connection.execute(snapshots.delete().where(snapshots.c.session == session_id))
        connection.execute(snapshots.insert(), {"session": session_id, **row})
    return hashlib.sha256(packed).hexdigest()


def load(database: Database, log: StoredLog, until: int) -> Session:
    """The session at its snapshot, if there is a usable one not past `until`; else as created."""
    session = Session(next(log.chained(0, "", 1)), log)
    query = sa.select(snapshots.c.sequence, snapshots.c.arrays).where(
        snapshots.c.session == log.id,
        snapshots.c.version == snapshot_version(),
        snapshots.c.sequence <= until,
    )
    with database.connect() as connection:
        row = connection.execute(query).first()
    if row is None:
        return session
    try:
        snapshot = unpack(row.arrays)
    except (ValueError, LookupError, TypeError, zlib.error):
        logger.warning("session %s has a damaged snapshot; reading its whole log", log.id)
        return session
    digest = hashlib.sha256(row.arrays).hexdigest()
    if _vouches(log, row.sequence, digest):
        session.restore(snapshot)
        return session
    for entry in log.chained(1, session.ledger.hash, row.sequence):
        session.apply(entry)
    session.restore_model(snapshot)
    return session


def _vouches(log: StoredLog, after: int, digest: str) -> bool:
    """The caller goes on through these events, and so checks them against the chain."""
    naming = (row for row in log.rows(after) if digest in row.body)
    return any(Entry.parse(row.body, row.hash).snapshot_digest == digest for row in naming)


def pack(snapshot: Snapshot) -> bytes:
    """A line of JSON, in which a container is its kind and its items; then the arrays' bytes."""
    arrays = bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            start = len(arrays)
            arrays.extend(value.tobytes())
            return ["array", value.shape, value.dtype.str, start]
        if type(value).__name__ in _BUILDERS:
            items = value.items() if isinstance(value, dict) else value
            return [type(value).__name__, *map(plain, items)]
        assert not isinstance(value, tuple), "a named tuple needs a builder"
        return value.item() if isinstance(value, np.generic) else value

    return zlib.compress(json.dumps(plain(snapshot)).encode() + b"\n" + arrays, level=1)


def unpack(packed: bytes) -> Snapshot:
    line, _, arrays = zlib.decompress(packed).partition(b"\n")

    def built(value: Any) -> Any:
        match value:
            case ["array", shape, dtype, start]:
                return np.frombuffer(arrays, dtype, math.prod(shape), start).reshape(shape)
            case [kind, *items]:
                return _BUILDERS[kind](map(built, items))
        return value

    return dict(built(json.loads(line)))
