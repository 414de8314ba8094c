"""How routes reach the sessions: one hop to a thread, which no other session can be holding."""

import asyncio
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, TypeVar
from weakref import WeakValueDictionary

import pydantic_core
from fastapi import Request, Response

from stimloop.api import metrics
from stimloop.api.keyring import Keyring
from stimloop.sessions.log import Entry
from stimloop.sessions.session import Session
from stimloop.store.sessions import Sessions

T = TypeVar("T")
Lane = Literal["rig", "present", "past", "other"]
_THREADS: dict[Lane, int] = {"rig": 64, "present": 16, "past": 4, "other": 32}


class Service:
    """Requests for a busy session queue here, as coroutines, and take up no thread."""

    def __init__(self, sessions: Sessions) -> None:
        self.sessions = sessions
        self.keyring = Keyring(sessions.database)
        self._pools = {lane: ThreadPoolExecutor(n, lane) for lane, n in _THREADS.items()}
        self._queues: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()

    def close(self) -> None:
        self.keyring.close()
        for pool in self._pools.values():
            pool.shutdown()
        self.sessions.close()

    async def run(self, work: Callable[[], T], key: Hashable = None, lane: Lane = "other") -> T:
        """Any blocking work. Work with the same key and lane takes turns."""
        loop = asyncio.get_running_loop()
        if key is None:
            return await loop.run_in_executor(self._pools[lane], work)
        async with self._queues.setdefault((key, lane), asyncio.Lock()):
            return await loop.run_in_executor(self._pools[lane], work)

    async def change(self, session_id: str, command: Callable[[Session], T]) -> T:
        """A command, or a quick look, under the session's lock. It may run more than once."""

        def attempt(session: Session) -> tuple[T, list[Entry]]:
            return command(session), [*session.unsaved]

        result, stored = await self.run(
            lambda: self.sessions.change(session_id, attempt), session_id, "rig"
        )
        metrics.count(stored)
        return result

    async def read(
        self,
        session_id: str,
        key: Hashable,
        render: Callable[[Session], object],
        at_trial: int | None = None,
    ) -> Response:
        """A JSON reply made from a copy of the session, and kept under `key` until it changes."""

        def as_json(session: Session) -> bytes:
            return pydantic_core.to_json(render(session))

        def work() -> bytes:
            if at_trial is None:
                return self.sessions.read(session_id, key, as_json)
            return self.sessions.read_past(session_id, at_trial, key, as_json)

        body = await self.run(work, session_id, "present" if at_trial is None else "past")
        return Response(body, media_type="application/json")


def service(request: Request) -> Service:
    found: Service = request.app.state.service
    return found


def reply(content: object, status: int = 200) -> Response:
    """Skips FastAPI's second validation of what the service has just built."""
    return Response(pydantic_core.to_json(content), status, media_type="application/json")
