"""Sessions by id, from any thread or process. The database decides; memory only saves time.

A session is changed in two ways. `change` has the model, and may take long. `stop` has only the
ledger, and goes first: the work that it overtakes is not stored, and is done again after it.
"""

import logging
import re
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from stimloop.errors import Conflict, NotFound, StimloopError, StoreUnavailable
from stimloop.interruption import Interrupted, interruptible
from stimloop.sessions.session import Session
from stimloop.space.spec import MAX_STIMULI
from stimloop.store import snapshots
from stimloop.store.contacts import Contacts
from stimloop.store.database import Database, Race
from stimloop.store.log import StoredLog
from stimloop.store.readers import CACHED_REPLY_BYTES, Reader

T = TypeVar("T")

MAX_CACHED_SESSIONS = 128
MAX_CACHED_BYTES = 2 * 2**30
SNAPSHOT_EVENTS = 1000
SNAPSHOT_CPU_S = 1.0
"""With `SNAPSHOT_EVENTS`, about the most work that resuming a session has to do again."""
_ATTEMPTS = 20
_QUICK_S = 0.01
_OUTLINE_LAG = 8
"""The most events that a stop reads from the log first. A copy for each trial costs more."""
_ID = re.compile("[0-9a-f]{1,32}")
logger = logging.getLogger(__name__)


@dataclass
class _Slot:
    log: StoredLog
    lock: threading.Lock = field(default_factory=threading.Lock)
    session: Session | None = None
    outline: Session | None = None
    """The ledger alone, as lately stored. It is replaced and never changed, so it needs no lock."""
    commit_lock: threading.Lock = field(default_factory=threading.Lock)
    """Held by a stop throughout, and by a change only while it is being stored."""
    overtaken: threading.Event = field(default_factory=threading.Event)
    """A stop has written since `session` last caught up."""
    shared: bool = False
    """Another process has written to it too."""
    size_bytes: int = 0
    snapshot_sequence: int = 0
    cpu_since_snapshot_s: float = 0.0
    last_change_cpu_s: float = 0.0
    present: Reader = field(default_factory=Reader)
    past: Reader = field(default_factory=Reader)


class Sessions:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.contacts = Contacts(database)
        self._slots: OrderedDict[str, _Slot] = OrderedDict()
        self._lock = threading.Lock()
        self._background = ThreadPoolExecutor(2, thread_name_prefix="snapshot")

    def close(self) -> None:
        self._background.shutdown()
        self.contacts.close()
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
        slot.outline = session.outline()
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
            for _ in range(_ATTEMPTS):
                session, started = self._take(slot), time.thread_time()
                try:
                    result = interruptible(slot.overtaken, partial(command, session))
                except Interrupted:
                    continue
                except StimloopError:
                    if session.unsaved or self._is_current(slot, session):
                        raise
                    continue
                if session.unsaved or session.handovers:
                    if not self._commit(slot, session):
                        continue
                    slot.last_change_cpu_s = time.thread_time() - started
                elif not self._is_current(slot, session):
                    continue
                slot.cpu_since_snapshot_s += time.thread_time() - started
                self._consider_snapshot(slot, session)
                return result
        raise _contended()

    def _take(self, slot: _Slot) -> Session:
        """Out of its slot, until it is known to match the database."""
        behind = slot.shared
        if slot.overtaken.is_set():
            with slot.commit_lock:  # wait for the stop to be stored
                slot.overtaken.clear()
            behind = True
        if behind and (cached := slot.session):
            slot.session = None
            self._is_current(slot, cached)
        session, slot.session = slot.session or self._load(slot), None
        return session

    def _commit(self, slot: _Slot, session: Session) -> bool:
        with slot.commit_lock:
            try:
                slot.log.save(session)
            except Race:
                slot.shared |= not slot.overtaken.is_set()
                return False
            slot.session, known = session, slot.outline
            if not (known and 0 <= session.ledger.sequence - known.ledger.sequence < _OUTLINE_LAG):
                slot.outline = session.outline()
        return True

    def stop(self, session_id: str, command: Callable[[Session], T]) -> T:
        """As `change`, for a command that needs only the ledger. It waits for no model."""
        slot = self._slot(session_id)
        for _ in range(_ATTEMPTS):
            with slot.commit_lock:
                session = self._outline(slot).outline()
                result = command(session)
                if session.unsaved:
                    slot.overtaken.set()
                    try:
                        slot.log.save(session)
                    except Race:
                        continue
                    slot.outline = session
                return result
        raise _contended()

    def outline(self, session_id: str) -> Session:
        """The session as it stands, with its ledger alone, only to read. It waits for nothing."""
        return self._outline(self._slot(session_id))

    def _outline(self, slot: _Slot) -> Session:
        known, (sequence, hash) = slot.outline, slot.log.head()
        if known and known.ledger.hash == hash:
            return known
        session = known.outline() if known else None
        if session is None or not _caught_up(session, slot.log, sequence, hash):
            session = snapshots.load(self.database, self.log(slot.log.id), sequence).outline()
            _advance(session, slot.log, sequence)
        slot.outline = session
        return session

    def is_quick(self, session_id: str) -> bool:
        """Whether a `change` can be expected to begin at once and to take no time to speak of."""
        slot = self._slots.get(session_id)
        session = slot.session if slot and not slot.lock.locked() else None
        return bool(slot and session and session.has_model and slot.last_change_cpu_s < _QUICK_S)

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
                session = snapshots.load(self.database, slot.log, until)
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
        session = snapshots.load(self.database, slot.log, until)
        slot.snapshot_sequence = session.ledger.sequence
        _advance(session, slot.log, until)
        slot.outline = session.outline()
        self._keep(slot, session)
        return session

    def _is_current(self, slot: _Slot, session: Session) -> bool:
        """Put the session back in its slot, with what other servers have added, if anything."""
        sequence, hash = slot.log.head()
        current = hash == session.ledger.hash
        if current or _caught_up(session, slot.log, sequence, hash):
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
                session, slot.session = slot.session, None
                if session is None:
                    return
                sequence = session.ledger.sequence
                snapshot = interruptible(slot.overtaken, session.snapshot)
                slot.session = session
            session.snapshot_digest = snapshots.save(self.database, slot.log.id, sequence, snapshot)
        except (Race, StoreUnavailable, Interrupted):
            pass  # only a cache: the next one will do
        except Exception:
            logger.exception("could not take a snapshot of session %s", slot.log.id)


def _advance(session: Session, log: StoredLog, until: int) -> None:
    for entry in log.chained(session.ledger.sequence, session.ledger.hash, until):
        session.apply(entry)


def _caught_up(session: Session, log: StoredLog, sequence: int, hash: str) -> bool:
    """Advance it to that head of the log, if that is quicker than loading it again."""
    if 0 < sequence - session.ledger.sequence <= SNAPSHOT_EVENTS:
        with suppress(Conflict):  # the log may have been restored; a reload will tell
            _advance(session, log, sequence)
    return hash == session.ledger.hash


def _estimated_bytes(session: Session) -> int:
    """Generous: the model and its readers' copies, in arrays over the space and over the memory."""
    size, cap = (
        min(session.space.size, MAX_STIMULI),
        min(session.spec.optimizer.cap, session.space.size),
    )
    columns = len(session.spec.weights) + len(session.created.start.maps) + cap
    return 3 * 8 * (size * (64 + columns) + 32 * cap * cap) + 2 * CACHED_REPLY_BYTES


def _contended() -> StoreUnavailable:
    return StoreUnavailable("too many writers on this session; send the same request again")


def _no_such(session_id: str) -> NotFound:
    return NotFound(f"there is no session {session_id[:64]!r}")
