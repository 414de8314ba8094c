"""Abandoning slow work once its result can no longer be used."""

import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class Interrupted(BaseException):
    """Not an `Exception`, so that it is never taken for a failure of the work."""


class _Current(threading.local):
    signal: threading.Event | None = None


_current = _Current()


def interruptible(signal: threading.Event, work: Callable[[], T]) -> T:
    """Do the work in this thread. Once `signal` is set, its next `checkpoint` raises."""
    _current.signal = signal
    try:
        return work()
    finally:
        _current.signal = None


def checkpoint() -> None:
    """Call in every loop that can run for long. It does nothing outside `interruptible`."""
    if _current.signal is not None and _current.signal.is_set():
        raise Interrupted
