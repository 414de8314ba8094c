"""When each session's rig last asked for a trial. Its answers are in the log already."""

import threading
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta

import sqlalchemy as sa

from stimloop import clock
from stimloop.errors import StoreUnavailable
from stimloop.sessions.log import timestamp
from stimloop.store.database import Database
from stimloop.store.tables import sessions

PRECISION_S = 2.0
"""A request this soon after the last known contact is not written down."""
_REMEMBERED = 1024


class Contacts:
    """Writes in the background, so that no rig waits. This process knows of a contact at once."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._asked_at: OrderedDict[str, str] = OrderedDict()
        self._unwritten: set[str] = set()
        self._lock = threading.Lock()
        self._writer = ThreadPoolExecutor(1, thread_name_prefix="contacts")

    def close(self) -> None:
        self._writer.shutdown()

    def asked_at(self, session_id: str) -> str | None:
        return self._asked_at.get(session_id)

    def note(self, session_id: str, answered_at: str | None) -> None:
        lately = timestamp(clock.now() - timedelta(seconds=PRECISION_S))
        with self._lock:
            if max(answered_at or "", self._asked_at.get(session_id, "")) > lately:
                return
            self._asked_at[session_id] = timestamp()
            self._asked_at.move_to_end(session_id)
            if len(self._asked_at) > _REMEMBERED:
                self._asked_at.popitem(last=False)
            if session_id not in self._unwritten:
                self._unwritten.add(session_id)
                self._writer.submit(self._write, session_id)

    def _write(self, session_id: str) -> None:
        with self._lock:
            self._unwritten.discard(session_id)
            asked_at = self._asked_at.get(session_id, "")
        older = sa.func.coalesce(sessions.c.asked_at, "") < asked_at
        update = sessions.update().where(sessions.c.id == session_id, older)
        with suppress(StoreUnavailable):  # the next request tries again
            self._database.write(update.values(asked_at=asked_at))
