"""Which trials this program may have delivered, so that none is delivered again as new."""

import os
import threading
import uuid
import weakref

from stimloop_client._transport import Transport
from stimloop_client._types import UNREAD, Trial

_HEADER = "Stimloop-Rig"
_GIVE_BACK_S = 2.0


class Custody:
    """One rig's hold on one session. The server gives a trial to one name only."""

    def __init__(self, transport: Transport, path: str, name: str | None) -> None:
        self._name = name
        self._random = uuid.uuid4().hex
        self._stimulates = name is not None
        self._yielded: int | None = None
        self._lock = threading.Lock()
        self._offer = _Offer(transport, path)
        weakref.finalize(self, self._offer.give_back)  # also when the program exits

    def to_take(self) -> dict[str, str]:
        """The headers of a request for trials."""
        self._stimulates = True
        return self._headers()

    def taken(self) -> None:
        """The program has asked for a trial and got it, so any that was offered is now its own."""
        self._offer.forget()

    def to_answer(self) -> dict[str, str]:
        """A program that only reports responses must not take trials from one that stimulates."""
        self._stimulates |= self._offer.was_read()
        return self._headers() if self._stimulates else {}

    def offered(self, trial: Trial, headers: dict[str, str]) -> None:
        """Note the trial that came with the reply to an answer."""
        self._offer.forget()
        self._offer.trial, self._offer.headers = trial, headers
        UNREAD.add(id(trial))

    def may_yield(self, trial: Trial) -> bool:
        """False if another loop had it. This is then a new rig, and the server sets it aside."""
        with self._lock:
            if trial.trial != self._yielded:
                self._yielded = trial.trial
                return True
            self._name, self._random = None, uuid.uuid4().hex
            return False

    def give_back(self) -> None:
        self._offer.give_back()

    def _headers(self) -> dict[str, str]:
        return {_HEADER: self._name or f"{self._random}-{os.getpid()}"}  # a fork is another rig


class _Offer:
    """A trial that came unasked. If the program never read it, it was not delivered."""

    def __init__(self, transport: Transport, path: str) -> None:
        self._transport, self._path = transport, path
        self.trial: Trial | None = None
        self.headers: dict[str, str] = {}

    def was_read(self) -> bool:
        return self.trial is not None and id(self.trial) not in UNREAD

    def forget(self) -> None:
        UNREAD.discard(id(self.trial))
        self.trial = None

    def give_back(self) -> None:
        """One attempt. If it fails, the trial merely counts as one that may have been delivered."""
        unread = None if self.was_read() else self.trial
        self.forget()
        if unread is not None and self.headers:
            path = f"{self._path}/trials/{unread.trial}/skip"
            body = {"reason": "the rig stopped before it", "keep": True}
            self._transport.try_post(path, body, self.headers, _GIVE_BACK_S)
