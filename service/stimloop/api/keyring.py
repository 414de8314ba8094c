"""The tokens in memory, so that no request of a busy rig waits for a query."""

import asyncio
from contextlib import suppress

from stimloop import clock
from stimloop.errors import StoreUnavailable
from stimloop.store import tokens
from stimloop.store.database import Database
from stimloop.store.tokens import LEASE_S, Token

_RENEW_FOR_S = 120.0
"""How long after a request the copy is kept fresh. An idle server makes no queries."""


class Keyring:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._by_hash: dict[str, Token] = {}
        self._read_at = self._asked_at = -float("inf")
        self._reading: asyncio.Task[None] | None = None
        self._renewing: asyncio.Task[None] | None = None

    async def current(self) -> dict[str, Token]:
        """Every token by its hash, revoked ones too, and never older than the lease."""
        now = self._asked_at = clock.monotonic()
        while self._read_at < now - LEASE_S:
            await self._refresh()
        if self._renewing is None or self._renewing.done():
            self._renewing = asyncio.create_task(self._renew())
        return self._by_hash

    def close(self) -> None:
        if self._renewing:
            self._renewing.cancel()

    async def _renew(self) -> None:
        with suppress(StoreUnavailable):  # the next request tries again, and reports it
            while clock.monotonic() - self._asked_at < _RENEW_FOR_S:
                await asyncio.sleep(LEASE_S / 2)
                await self._refresh()

    async def _refresh(self) -> None:
        """All who wait share one query, and so one time-out if the database is down."""
        if self._reading is None or self._reading.done():
            self._reading = asyncio.create_task(self._read())
        await asyncio.shield(self._reading)

    async def _read(self) -> None:
        started = clock.monotonic()
        found = await asyncio.to_thread(tokens.read, self._database)
        self._by_hash, self._read_at = {token.hash: token for token in found}, started
