"""One session in memory, and the two ways of changing it. The database decides between them.

`change` has the model, and may take long. `stop` has only the ledger, and goes first: the work
that it overtakes is not stored, and is done again after it.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from stimloop.errors import Conflict, NotFound, StimloopError, StoreUnavailable
from stimloop.interruption import Interrupted, interruptible
from stimloop.sessions.session import Session
from stimloop.store import snapshots
from stimloop.store.database import Database, Race
from stimloop.store.log import StoredLog
from stimloop.store.readers import Reader

T = TypeVar("T")

MOST_CAUGHT_UP = 1000
"""Further behind than this many events, a session is quicker to load again."""
_ATTEMPTS = 20
_SPARE_S = 0.005
_QUICK_S = 0.01
_GIVE_WAY_S = 0.02
"""Loading the session again at once would contend with the stop's reply for the interpreter."""
_OUTLINE_LAG = 8
"""The most events that a stop reads from the log first. A copy for each trial costs more."""
logger = logging.getLogger(__name__)


class Slot:
    def __init__(
        self, database: Database, session_id: str, loaded: Callable[["Slot", Session], None]
    ) -> None:
        self.log = StoredLog(database, session_id)
        self.present, self.past = Reader(), Reader()
        self.size_bytes = 0
        self.snapshot_sequence = 0
        self.cpu_since_snapshot_s = 0.0
        self._database, self._loaded = database, loaded
        self._lock = threading.Lock()
        """Held by whoever is using `_session`."""
        self._commit_lock = threading.Lock()
        """Held by a stop throughout, and by a change only while it is being stored."""
        self._session: Session | None = None
        self._outline: Session | None = None
        """The ledger alone, as lately stored. Replaced and never changed, so it needs no lock."""
        self._overtaken = threading.Event()
        """A stop has written since `_session` last caught up."""
        self._shared = False
        """Another process has written to it too."""
        self._last_change_cpu_s = 0.0
        self._changed_at = 0.0
        self.has_spare_time = False
        """The rig took long enough over its last trial for work to be done meanwhile."""

    def create(self, session: Session) -> bool:
        """False if the id is taken."""
        return self._commit(session)

    def change(self, command: Callable[[Session], T], then: Callable[[Session], None]) -> T:
        """Run a command and store the events that it appends, as one transaction.

        The cached session is trusted first. If it was behind, the insert fails on its key; a
        command that inserts nothing has its outcome confirmed by a read. Either way it runs again.
        A failed insert costs a reload, so after one the session catches up before each command.
        """
        with self._lock:
            idle_s = time.monotonic() - self._changed_at
            for _ in range(_ATTEMPTS):
                session, started = self._take(), time.thread_time()
                try:
                    result = interruptible(self._overtaken, partial(command, session))
                except Interrupted:
                    time.sleep(_GIVE_WAY_S)
                    continue
                except StimloopError:
                    if session.unsaved or self._is_current(session):
                        raise
                    continue
                cpu_s = time.thread_time() - started
                if session.unsaved or session.handovers:
                    if not self._commit(session):
                        continue
                    self._last_change_cpu_s, self._changed_at = cpu_s, time.monotonic()
                    self.has_spare_time = idle_s > _SPARE_S
                elif not self._is_current(session):
                    continue
                self.cpu_since_snapshot_s += cpu_s
                then(session)
                return result
        raise _contended()

    def stop(self, command: Callable[[Session], T]) -> T:
        for _ in range(_ATTEMPTS):
            with self._commit_lock:
                session = self.outline().outline()
                result = command(session)
                if session.unsaved:
                    self._overtaken.set()
                    try:
                        self.log.save(session)
                    except Race:
                        continue
                    self._outline = session
                return result
        raise _contended()

    def outline(self) -> Session:
        known, (sequence, hash) = self._outline, self.log.head()
        if known and known.ledger.hash == hash:
            return known
        session = known.outline() if known else None
        if session is None or not self._caught_up(session, sequence, hash):
            session = self.open(sequence).outline()
            self.advance(session, sequence)
        self._outline = session
        return session

    def anticipate(self) -> None:
        """Work ahead on the pending trial, unless the session is busy."""
        if self._lock.acquire(blocking=False):
            try:
                if self._session:
                    self._session.anticipate()
            finally:
                self._lock.release()

    def is_quick(self) -> bool:
        session = None if self._lock.locked() else self._session
        return bool(session and session.has_model and self._last_change_cpu_s < _QUICK_S)

    def snapshot(self) -> None:
        try:
            with self._lock:
                session, self._session = self._session, None
                if session is None:
                    return
                sequence = session.ledger.sequence
                arrays = interruptible(self._overtaken, session.snapshot)
                self._session = session
            session.snapshot_digest = snapshots.save(self._database, self.log.id, sequence, arrays)
        except (Race, StoreUnavailable, Interrupted):
            pass  # only a cache: the next one will do
        except Exception:
            logger.exception("could not take a snapshot of session %s", self.log.id)

    def open(self, until: int) -> Session:
        """A new copy, at that event or as near before it as a snapshot allows."""
        if not until:
            raise no_such(self.log.id)  # the database was restored to before it began
        return snapshots.load(self._database, self.log, until)

    def advance(self, session: Session, until: int) -> None:
        for entry in self.log.chained(session.ledger.sequence, session.ledger.hash, until):
            session.apply(entry)

    def _take(self) -> Session:
        """The session, out of its slot until it is known to match the database."""
        behind = self._shared
        if self._overtaken.is_set():
            with self._commit_lock:  # wait for the stop to be stored
                self._overtaken.clear()
            behind = True
        if behind and (cached := self._session):
            self._session = None
            self._is_current(cached)
        session, self._session = self._session or self._load(), None
        return session

    def _commit(self, session: Session) -> bool:
        with self._commit_lock:
            try:
                self.log.save(session)
            except Race:
                self._shared |= not self._overtaken.is_set()
                return False
            self._session, known = session, self._outline
            if not (known and 0 <= session.ledger.sequence - known.ledger.sequence < _OUTLINE_LAG):
                self._outline = session.outline()
        return True

    def _load(self) -> Session:
        until = self.log.head()[0]
        session = self.open(until)
        self.snapshot_sequence = session.ledger.sequence
        self.advance(session, until)
        self._outline = session.outline()
        self._loaded(self, session)
        return session

    def _is_current(self, session: Session) -> bool:
        """Put the session back in its slot, with what others have added, if anything."""
        sequence, hash = self.log.head()
        current = hash == session.ledger.hash
        if current or self._caught_up(session, sequence, hash):
            self._session = session
        return current

    def _caught_up(self, session: Session, sequence: int, hash: str) -> bool:
        if 0 < sequence - session.ledger.sequence <= MOST_CAUGHT_UP:
            with suppress(Conflict):  # the log may have been restored; a reload will tell
                self.advance(session, sequence)
        return hash == session.ledger.hash


def no_such(session_id: str) -> NotFound:
    return NotFound(f"there is no session {session_id[:64]!r}")


def _contended() -> StoreUnavailable:
    return StoreUnavailable("too many writers on this session; send the same request again")
