"""The latest snapshot of each session: a cache that bounds the time to resume. Never a pickle.

No limit rests on one. The event that follows a snapshot carries its SHA-256, and unless the log
vouches for it so, only the model is taken from it and everything else from the whole log.
"""

import hashlib
import io
import logging
import zipfile

import numpy as np
import sqlalchemy as sa

from stimloop.arrays import Snapshot
from stimloop.sessions.log import Entry
from stimloop.sessions.session import Session, snapshot_version
from stimloop.store.database import Database
from stimloop.store.log import StoredLog
from stimloop.store.tables import snapshots

logger = logging.getLogger(__name__)


def save(database: Database, session_id: str, sequence: int, snapshot: Snapshot) -> str:
    """Returns its digest, for the log."""
    packed = io.BytesIO()
    np.savez(packed, allow_pickle=False, **snapshot)
    row = {"sequence": sequence, "version": snapshot_version(), "arrays": packed.getvalue()}
    with database.transaction() as connection:
        connection.execute(snapshots.delete().where(snapshots.c.session == session_id))
        connection.execute(snapshots.insert(), {"session": session_id, **row})
    return hashlib.sha256(packed.getbuffer()).hexdigest()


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
        with np.load(io.BytesIO(row.arrays), allow_pickle=False) as arrays:
            snapshot = dict(arrays)
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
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
