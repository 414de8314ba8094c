"""The latest snapshot of each session: a cache that bounds the time to resume. Never a pickle."""

import io
import logging
import zipfile

import numpy as np
import sqlalchemy as sa

from stimloop.arrays import Snapshot
from stimloop.sessions.session import Session, snapshot_version
from stimloop.store.database import Database
from stimloop.store.tables import snapshots

logger = logging.getLogger(__name__)


def save(database: Database, session_id: str, sequence: int, snapshot: Snapshot) -> None:
    packed = io.BytesIO()
    np.savez(packed, allow_pickle=False, **snapshot)
    row = {"sequence": sequence, "version": snapshot_version(), "arrays": packed.getvalue()}
    with database.transaction() as connection:
        connection.execute(snapshots.delete().where(snapshots.c.session == session_id))
        connection.execute(snapshots.insert(), {"session": session_id, **row})


def restore(database: Database, session_id: str, session: Session, until: int) -> None:
    """Move a new session forward to its snapshot, if there is a usable one not past `until`."""
    query = sa.select(snapshots.c.arrays).where(
        snapshots.c.session == session_id,
        snapshots.c.version == snapshot_version(),
        snapshots.c.sequence <= until,
    )
    with database.connect() as connection:
        packed = connection.scalar(query)
    if packed is None:
        return
    try:
        with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
            session.restore(dict(arrays))
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
        logger.warning("session %s has a damaged snapshot; reading its whole log", session_id)
