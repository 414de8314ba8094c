"""Running blocking work from a coroutine, at less cost than `run_in_executor`.

That chains two futures, and wakes the thread that has slept longest, whose memory is the coldest.
"""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
_Job = tuple[Callable[[], Any], asyncio.Future[Any]]
_Inbox = SimpleQueue[_Job | None]


class Threads:
    """Up to `size` of them, started as needed. Further work waits its turn."""

    def __init__(self, size: int, name: str) -> None:
        self._size, self._name = size, name
        self._lock = threading.Lock()
        self._started: dict[threading.Thread, _Inbox] = {}
        self._idle: list[_Inbox] = []
        self._waiting: deque[_Job] = deque()

    def run(self, work: Callable[[], T]) -> asyncio.Future[T]:
        future: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        with self._lock:
            if self._idle:
                inbox = self._idle.pop()
            elif len(self._started) < self._size:
                inbox = SimpleQueue()
                thread = threading.Thread(None, self._serve, self._name, [inbox], daemon=True)
                thread.start()
                self._started[thread] = inbox
            else:
                self._waiting.append((work, future))
                return future
        inbox.put((work, future))
        return future

    def shutdown(self) -> None:
        """Waits for the work that was given."""
        for thread, inbox in list(self._started.items()):
            inbox.put(None)
            thread.join()
        self._started, self._idle = {}, []

    def _serve(self, inbox: _Inbox) -> None:
        while job := inbox.get():
            while job:
                job = self._perform(*job, inbox)

    def _perform(
        self, work: Callable[[], Any], future: asyncio.Future[Any], inbox: _Inbox
    ) -> _Job | None:
        """Returns the job that has waited longest. With none, the thread is idle again."""
        result = None
        error: BaseException | None = None
        try:
            result = None if future.cancelled() else work()
        except StopIteration as raised:  # which a future refuses to hold
            error = RuntimeError(raised)
        except BaseException as raised:
            error = raised
        with self._lock:
            following = self._waiting.popleft() if self._waiting else None
            if following is None:
                self._idle.append(inbox)
        with suppress(RuntimeError):  # the event loop has closed
            future.get_loop().call_soon_threadsafe(_settle, future, result, error)
        return following


def _settle(future: asyncio.Future[Any], result: Any, error: BaseException | None) -> None:
    if future.cancelled():
        return
    if error is None:
        future.set_result(result)
    else:
        future.set_exception(error)
