"""Sessions by id, from any thread or process. The database decides; memory only saves time."""

import re
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from stimloop.errors import NotFound
from stimloop.sessions.session import Session
from stimloop.space.spec import MAX_STIMULI
from stimloop.store.contacts import Contacts
from stimloop.store.database import Database
from stimloop.store.log import StoredLog
from stimloop.store.readers import CACHED_REPLY_BYTES
from stimloop.store.slot import MOST_CAUGHT_UP, Slot, no_such

T = TypeVar("T")

MAX_CACHED_SESSIONS = 128
MAX_CACHED_BYTES = 2 * 2**30
SNAPSHOT_EVENTS = 1000
SNAPSHOT_CPU_S = 1.0
"""With `SNAPSHOT_EVENTS`, about the most work that resuming a session has to do again."""
_ID = re.compile("[0-9a-f]{1,32}")


class Sessions:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.contacts = Contacts(database)
        self._slots: OrderedDict[str, Slot] = OrderedDict()
        self._lock = threading.Lock()
        self._background = ThreadPoolExecutor(2, thread_name_prefix="snapshot")

    def close(self) -> None:
        self._background.shutdown()
        self.contacts.close()
        self.database.close()

    def log(self, session_id: str) -> StoredLog:
        log = StoredLog(self.database, session_id)
        if not _ID.fullmatch(session_id) or not log.exists():
            raise no_such(session_id)
        return log

    def add(self, session_id: str, session: Session) -> bool:
        """Store a new session and take it over. False if the id is taken."""
        slot = Slot(self.database, session_id, self._keep)
        if not slot.create(session):
            return False
        self._consider_snapshot(slot, session)
        self._keep(slot, session)
        return True

    def change(self, session_id: str, command: Callable[[Session], T]) -> T:
        """Run a command and store what it appends, as one transaction. It may run again."""
        slot = self._slot(session_id)
        return slot.change(command, then=partial(self._consider_snapshot, slot))

    def stop(self, session_id: str, command: Callable[[Session], T]) -> T:
        """As `change`, for a command that needs only the ledger. It waits for no model."""
        return self._slot(session_id).stop(command)

    def outline(self, session_id: str) -> Session:
        """The session as it stands, with its ledger alone, only to read. It waits for nothing."""
        return self._slot(session_id).outline()

    def anticipation(self, session_id: str) -> Callable[[], None] | None:
        """What can be done while the rig stimulates, if it leaves time for that."""
        slot = self._slots.get(session_id)
        return slot.anticipate if slot and slot.has_spare_time else None

    def is_quick(self, session_id: str) -> bool:
        """Whether a `change` can be expected to begin at once and to take no time to speak of."""
        slot = self._slots.get(session_id)
        return bool(slot and slot.is_quick())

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
            if session is None or not 0 <= until - session.ledger.sequence <= MOST_CAUGHT_UP:
                session = slot.open(until)
                self._keep(slot, session)
            if session.ledger.sequence < until:
                slot.past.session = None
                slot.advance(session, until)
            return slot.past.answer(session, key, render)

    def _slot(self, session_id: str) -> Slot:
        with self._lock:
            if slot := self._slots.get(session_id):
                self._slots.move_to_end(session_id)
                return slot
        self.log(session_id)  # so that an unknown id evicts nothing
        with self._lock:
            slot = self._slots.setdefault(session_id, Slot(self.database, session_id, self._keep))
            self._evict()
            return slot

    def _keep(self, slot: Slot, session: Session) -> None:
        slot.size_bytes = _estimated_bytes(session)
        with self._lock:
            self._slots[slot.log.id] = slot
            self._slots.move_to_end(slot.log.id)
            self._evict()

    def _evict(self) -> None:
        """A slot that is evicted while in use stays correct: it is like another server."""
        total = sum(slot.size_bytes for slot in self._slots.values())
        while len(self._slots) > MAX_CACHED_SESSIONS or (
            total > MAX_CACHED_BYTES and len(self._slots) > 2
        ):
            total -= self._slots.popitem(last=False)[1].size_bytes

    def _consider_snapshot(self, slot: Slot, session: Session) -> None:
        behind = session.ledger.sequence - slot.snapshot_sequence
        # After an exclusion the model has to be taught the whole log again.
        relearning = not session.has_model and session.ledger.sequence >= SNAPSHOT_EVENTS
        costly = relearning or slot.cpu_since_snapshot_s >= SNAPSHOT_CPU_S
        if behind >= SNAPSHOT_EVENTS or (behind and costly):
            slot.snapshot_sequence, slot.cpu_since_snapshot_s = session.ledger.sequence, 0.0
            self._background.submit(slot.snapshot)


def _estimated_bytes(session: Session) -> int:
    """Generous: the model and its readers' copies, in arrays over the space and over the memory."""
    size, cap = (
        min(session.space.size, MAX_STIMULI),
        min(session.spec.optimizer.cap, session.space.size),
    )
    columns = len(session.goal.weights) + len(session.created.start.maps) + cap
    return 3 * 8 * (size * (64 + columns) + 32 * cap * cap) + 2 * CACHED_REPLY_BYTES
