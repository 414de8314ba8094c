"""A reader's account of a file: notes on how it was read, and warnings of what may be wrong."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_MOST_LISTED = 8


@dataclass
class Account:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    log: bool = True


_current: ContextVar[Account | None] = ContextVar("account", default=None)


@contextmanager
def keep_account(*, log: bool = True) -> Iterator[Account]:
    """Collects what the readers say, each thing once. With `log`, warnings are logged as well."""
    token = _current.set(account := Account(log=log))
    try:
        yield account
    finally:
        _current.reset(token)


def note(text: str) -> None:
    if (account := _current.get()) and text not in account.notes:
        account.notes.append(text)


def warn(text: str) -> None:
    account = _current.get() or Account()
    if text not in account.warnings:
        account.warnings.append(text)
        if account.log:
            logging.getLogger(__name__).warning("warning: %s", text)


def listing(items: Sequence[object]) -> str:
    """Such as `'A1', 'A2' and 30 more`."""
    shown = ", ".join(repr(item)[:60] for item in items[:_MOST_LISTED])
    return shown + (f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else "")
