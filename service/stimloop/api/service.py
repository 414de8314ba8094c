"""How routes reach the sessions: one hop to a thread, which no other session can be holding."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from contextlib import suppress
from typing import Any, Literal, TypeVar
from weakref import WeakValueDictionary

import pydantic_core
from fastapi import Request, Response

from stimloop.api import metrics
from stimloop.api.keyring import Keyring
from stimloop.api.threads import Threads
from stimloop.errors import StimloopError, StoreUnavailable
from stimloop.sessions.deciding.decisions import decide_deferred
from stimloop.sessions.lab_rules import due, impose
from stimloop.sessions.log import Entry
from stimloop.sessions.session import Session
from stimloop.sessions.views import SessionView, view
from stimloop.space.limits.spec import Limits
from stimloop.store import holds, listing
from stimloop.store.sessions import Sessions

T = TypeVar("T")
Lane = Literal["rig", "stop", "present", "past", "other"]
_THREADS: dict[Lane, int] = {"rig": 64, "stop": 16, "present": 16, "past": 4, "other": 32}
_REPLY_GONE_S = 0.002
_QUICK_FOLLOW_UP_S = 0.05
_RETRY_S = 0.25


class Service:
    """Requests for a busy session queue here, as coroutines, and take up no thread."""

    def __init__(self, sessions: Sessions, limits: Limits | None = None) -> None:
        self.sessions = sessions
        self.limits = limits
        """Imposed on every session."""
        self.keyring = Keyring(sessions.database)
        self._pools = {lane: Threads(n, lane) for lane, n in _THREADS.items()}
        self._queues: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()
        self._follow_ups: set[asyncio.Task[None]] = set()
        self._refused: dict[str, list[Callable[[Session], None]]] = {}
        """By session: the stops that the database did not take, oldest first."""

    def close(self) -> None:
        self.keyring.close()
        for task in self._follow_ups:
            task.cancel()
        for pool in self._pools.values():
            pool.shutdown()
        self.sessions.close()

    async def run(self, work: Callable[[], T], key: Hashable = None, lane: Lane = "other") -> T:
        """Any blocking work. Work with the same key and lane takes turns."""
        if key is None:
            return await self._pools[lane].run(work)
        async with self._queues.setdefault((key, lane), asyncio.Lock()):
            return await self._pools[lane].run(work)

    async def change(self, session_id: str, command: Callable[[Session], T]) -> T:
        """A command with the model, under the session's lock. It may run more than once."""

        def up_to_date(session: Session) -> T:
            decide_deferred(session)
            impose(session, self.limits)
            return command(session)

        if session_id in self._refused:
            await self._store_refused(session_id)
        return await self._stored(self.sessions.change, session_id, up_to_date, "rig")

    def anticipate(self, session_id: str) -> None:
        """Once the reply has gone, use the time that the rig takes to stimulate."""
        if work := self.sessions.anticipation(session_id):
            asyncio.get_running_loop().call_later(_REPLY_GONE_S, self._pools["rig"].run, work)

    async def stop(self, session_id: str, command: Callable[[Session], None]) -> None:
        """A command that needs only the ledger. It is stored at once, ahead of any `change`.

        What then needs the model, such as a trial in place of a withdrawn one, follows by itself.
        Only where that takes no time to speak of is it awaited, so that the reply can show it.
        One that the database refuses is kept, or the rig could be first once it has recovered.
        """

        def defers(session: Session) -> bool:
            command(session)
            return bool(session.unsaved) and session.ledger.deferred

        try:
            deferred = await self._stored(self.sessions.stop, session_id, defers, "stop")
        except StoreUnavailable:
            if session_id not in self._refused:
                self._start(self._insist(session_id))
            self._refused.setdefault(session_id, []).append(command)
            raise
        if deferred:
            quick = self.sessions.is_quick(session_id)
            task = self._start(self._follow_up(session_id))
            if quick:
                await asyncio.wait([task], timeout=_QUICK_FOLLOW_UP_S)

    def _start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._follow_ups.add(task)
        task.add_done_callback(self._follow_ups.discard)
        return task

    async def _insist(self, session_id: str) -> None:
        """Without waiting for a request: the session's rig may be on another worker."""
        while session_id in self._refused:
            await asyncio.sleep(_RETRY_S)
            await self._follow_up(session_id)

    async def _store_refused(self, session_id: str) -> None:
        while waiting := self._refused.get(session_id):
            command = waiting[0]
            try:
                await self._stored(self.sessions.stop, session_id, command, "stop")
            except StoreUnavailable:
                raise
            except StimloopError:
                pass  # it no longer applies, as a pause does not after a finish
            if command in waiting:  # another request may have stored it too
                waiting.remove(command)
        self._refused.pop(session_id, None)

    async def _follow_up(self, session_id: str) -> None:
        with suppress(StimloopError):  # the next request decides it instead, or says why not
            await self.change(session_id, lambda _session: None)

    async def _stored(
        self,
        store: Callable[[str, Callable[[Session], Any]], Any],
        session_id: str,
        command: Callable[[Session], T],
        lane: Lane,
    ) -> T:
        def attempt(session: Session) -> tuple[T, list[Entry]]:
            return command(session), [*session.unsaved]

        result: T
        result, stored = await self.run(lambda: store(session_id, attempt), session_id, lane)
        metrics.count(stored)
        return result

    def view(self, session_id: str) -> SessionView:
        """Blocks for a few queries, and never for the model."""
        session = self.sessions.outline(session_id)
        database = self.sessions.database
        number, imported, asked_at = listing.particulars(database, session_id)
        asked_at = max(asked_at or "", self.sessions.contacts.asked_at(session_id) or "")
        hold = holds.on(database, session.spec.subject)
        return view(
            session_id, session, number=number, imported=imported, asked_at=asked_at, hold=hold
        )

    async def show(self, session_id: str, lane: Lane = "present") -> Response:
        return await self.run(lambda: reply(self.view(session_id)), lane=lane)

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

        if at_trial is None:
            await self._under_limits(session_id)
        body = await self.run(work, session_id, "present" if at_trial is None else "past")
        return Response(body, media_type="application/json")

    async def _under_limits(self, session_id: str) -> None:
        """Or a session that no rig has touched since would recommend what the server forbids."""
        limits, outline = self.limits, self.sessions.outline
        if limits is None:
            return
        if await self.run(lambda: due(outline(session_id), limits), lane="present"):
            await self.change(session_id, lambda _session: None)


def service(request: Request) -> Service:
    found: Service = request.app.state.service
    return found


def reply(content: object, status: int = 200) -> Response:
    """Skips FastAPI's second validation of what the service has just built."""
    return Response(pydantic_core.to_json(content), status, media_type="application/json")
