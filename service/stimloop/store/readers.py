"""Replies that are slow to work out, kept until the session changes."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from stimloop.sessions.session import Session

_CACHED_REPLIES = 16
CACHED_REPLY_BYTES = 4 * 2**20


@dataclass
class Reader:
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
                or sum(map(len, self.replies.values())) > CACHED_REPLY_BYTES
            ):
                del self.replies[next(iter(self.replies))]
            self.replies[key] = render(session)
        return self.replies[key]
