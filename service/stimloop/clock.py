"""The time that limits, the log and tokens go by. Nothing sets it: tests patch this module."""

import asyncio
from datetime import UTC, datetime
from time import monotonic, perf_counter, sleep

__all__ = ["monotonic", "now", "sleep", "sleep_at_least"]


def now() -> datetime:
    return datetime.now(UTC)


async def sleep_at_least(seconds: float) -> None:
    """The event loop's clock may tick only every 15.6 ms, and its timers then fire early."""
    until = perf_counter() + seconds
    while (left_s := until - perf_counter()) > 0:
        await asyncio.sleep(max(left_s, 0.001))
