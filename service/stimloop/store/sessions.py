"""Sessions by id, from any thread or process. The database decides; memory only saves time."""

import logging
import re
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from stimloop.errors import Conflict, NotFound, StimloopError, StoreUnavailable
from stimloop.sessions.session import Session
from stimloop.store import snapshots
from stimloop.store.database import Database, Race
from stimloop.store.log import StoredLog

T = TypeVar("T")

MAX_CACHED_SESSIONS = 128
MAX_CACHED_BYTES = 2 * 2**30
SNAPSHOT_EVENTS = 1000
SNAPSHOT_CPU_S = 1.0
"""With `SNAPSHOT_EVENTS`, about the most work that resuming a session has to do again."""
_ATTEMPTS = 20
_CACHED_REPLIES = 16
_CACHED_REPLY_BYTES = 4 * 2**20
_ID = re.compile("[0-9a-f]{1,32}")
logger = logging.getLogger(__name__)


@dataclass
class _Reader:
    """A copy of a session, with what has been worked out from it."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    session: Session | None = None
    replies: dict[Hashable, bytes] = field(default_factory=dict)

    def answer(self, session: Session, key: Hashable, render: Callable[[Session], bytes]) -> bytes:
        if session is not self.session:
            self.session, self.replies = session, {}
        if key not in self.replies:
            while (
                len(self.replies) >= _CACHED_REPLIES
                or sum(map(len, self.replies.values())) > _CACHED_REPLY_BYTES
            ):
                del self.replies[next(iter(self.replies))]
            self.replies[key] = render(session)
        return self.replies[key]


@dataclass
class _Slot:
    log: StoredLog
    lock: threading.Lock = field(default_factory=threading.Lock)
    session: Session | None = None
    shared: bool = False
    """Another process has written to it too."""
    size_bytes: int = 0
    snapshot_sequence: int = 0
    cpu_since_snapshot_s: float = 0.0
    present: _Reader = field(default_factory=_Reader)
    past: _Reader = field(default_factory=_Reader)


class Sessions:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._slots: OrderedDict[str, _Slot] = OrderedDict()
        self._lock = threading.Lock()
        self._background = ThreadPoolExecutor(2, thread_name_prefix="snapshot")

    def close(self) -> None:
        self._background.shutdown()
        self.database.close()

    def log(self, session_id: str) -> StoredLog:
        log = StoredLog(self.database, session_id)
        if not _ID.fullmatch(session_id) or not log.exists():
            raise _no_such(session_id)
        return log

    def add(self, session_id: str, session: Session) -> bool:
        """Store a new session and take it over. False if the id is taken."""
        slot = _Slot(StoredLog(self.database, session_id), session=session)
        try:
            slot.log.save(session)
        except Race:
            return False
        with slot.lock:
            self._keep(slot, session)
            self._consider_snapshot(slot, session)
        return True

    def change(self, session_id: str, command: Callable[[Session], T]) -> T:
        """Run a command and store the events that it appends, as one transaction.

        The cached session is trusted first. If it was behind, the insert fails on its key; a
        command that inserts nothing has its outcome confirmed by a read. Either way it runs again.
        A failed insert costs a reload, so after one the session catches up before each command.
        """
        slot = self._slot(session_id)
        with slot.lock:
            if slot.shared and (cached := slot.session):
                slot.session = None
                self._is_current(slot, cached)
            for _ in range(_ATTEMPTS):
                session, started = slot.session or self._load(slot), time.thread_time()
                slot.session = None  # until it is known to match the database
                try:
                    result = command(session)
                except StimloopError:
                    if session.unsaved or self._is_current(slot, session):
                        raise
                    continue
                if session.unsaved:
                    try:
                        slot.log.save(session)
                    except Race:
                        slot.shared = True
                        continue
                    slot.session = session
                elif not self._is_current(slot, session):
                    continue
                slot.cpu_since_snapshot_s += time.thread_time() - started
                self._consider_snapshot(slot, session)
                return result
        raise StoreUnavailable("too many writers on this session; send the same request again")

    def copy(self, session_id: str) -> Session:
        """The session as it stands, for the caller alone."""
        return self.change(session_id, Session.fork)

    def read(self, session_id: str, key: Hashable, render: Callable[[Session], bytes]) -> bytes:
        """Slow reading, on a copy and once per event, so that it never keeps the rig waiting."""
        slot = self._slot(session_id)
        with slot.present.lock:
            session = slot.present.session
            if session is None or (session.ledger.sequence, session.ledger.hash) != slot.log.head():
                session = self.copy(session_id)
            return slot.present.answer(session, key, render)

    def read_past(
        self, session_id: str, trial: int, key: Hashable, render: Callable[[Session], bytes]
    ) -> bytes:
        """The same, as the session stood when a trial was answered. Trial 0 is its creation."""
        slot = self._slot(session_id)
        entries = self.log(session_id).trials(trial, trial)
        if trial and not entries:
            raise NotFound(f"the session has no trial {trial}")
        answers = [entry for entry in entries if entry.event.type == "observed"]
        until = (answers or entries)[-1].sequence if trial else 1
        with slot.past.lock:
            session = slot.past.session
            if session is None or not 0 <= until - session.ledger.sequence <= SNAPSHOT_EVENTS:
                session = self._open(slot.log, until)
                self._keep(slot, session)
            if session.ledger.sequence < until:
                slot.past.session = None
                _advance(session, slot.log, until)
            return slot.past.answer(session, key, render)

    def _slot(self, session_id: str) -> _Slot:
        with self._lock:
            if slot := self._slots.get(session_id):
                self._slots.move_to_end(session_id)
                return slot
        log = self.log(session_id)  # so that an unknown id evicts nothing
        with self._lock:
            return self._slots.setdefault(session_id, _Slot(log))

    def _keep(self, slot: _Slot, session: Session) -> None:
        """A slot that is evicted while in use stays correct: it is like another server."""
        slot.size_bytes = _estimated_bytes(session)
        with self._lock:
            self._slots[slot.log.id] = slot
            self._slots.move_to_end(slot.log.id)
            total = sum(other.size_bytes for other in self._slots.values())
            while len(self._slots) > MAX_CACHED_SESSIONS or (
                total > MAX_CACHED_BYTES and len(self._slots) > 2
            ):
                total -= self._slots.popitem(last=False)[1].size_bytes

    def _load(self, slot: _Slot) -> Session:
        until = self.log(slot.log.id).head()[0]
        session = self._open(slot.log, until)
        slot.snapshot_sequence = session.ledger.sequence
        _advance(session, slot.log, until)
        slot.session = session
        self._keep(slot, session)
        return session

    def _open(self, log: StoredLog, until: int) -> Session:
        session = Session(next(log.chained(0, "", 1)), log)
        snapshots.restore(self.database, log.id, session, until)
        return session

    def _is_current(self, slot: _Slot, session: Session) -> bool:
        """Put the session back in its slot, with what other servers have added, if anything."""
        sequence, hash = slot.log.head()
        current = hash == session.ledger.hash
        if not current and 0 < sequence - session.ledger.sequence <= SNAPSHOT_EVENTS:
            with suppress(Conflict):  # the log may have been restored; a reload will tell
                _advance(session, slot.log, sequence)
        if hash == session.ledger.hash:
            slot.session = session
        return current

    def _consider_snapshot(self, slot: _Slot, session: Session) -> None:
        behind = session.ledger.sequence - slot.snapshot_sequence
        # After an exclusion the model has to be taught the whole log again.
        relearning = not session.has_model and session.ledger.sequence >= SNAPSHOT_EVENTS
        costly = relearning or slot.cpu_since_snapshot_s >= SNAPSHOT_CPU_S
        if behind >= SNAPSHOT_EVENTS or (behind and costly):
            slot.snapshot_sequence, slot.cpu_since_snapshot_s = session.ledger.sequence, 0.0
            self._background.submit(self._snapshot, slot)

    def _snapshot(self, slot: _Slot) -> None:
        try:
            with slot.lock:
                if slot.session is None:
                    return
                sequence, snapshot = slot.session.ledger.sequence, slot.session.snapshot()
            snapshots.save(self.database, slot.log.id, sequence, snapshot)
        except (Race, StoreUnavailable):
            pass  # only a cache: the next one will do
        except Exception:
            logger.exception("could not take a snapshot of session %s", slot.log.id)


def _advance(session: Session, log: StoredLog, until: int) -> None:
    for entry in log.chained(session.ledger.sequence, session.ledger.hash, until):
        session.apply(entry)


def _estimated_bytes(session: Session) -> int:
    """Generous: the model and its readers' copies, in arrays over the space and over the memory."""
    size, cap = session.space.size, min(session.spec.optimizer.cap, session.space.size)
    columns = len(session.spec.weights) + len(session.created.start.maps) + cap
    return 3 * 8 * (size * (64 + columns) + 32 * cap * cap) + 2 * _CACHED_REPLY_BYTES


def _no_such(session_id: str) -> NotFound:
    return NotFound(f"there is no session {session_id[:64]!r}")
