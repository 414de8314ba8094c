"""The rules of every version, behind one interface. Only this module tells them apart."""

from collections.abc import Callable, Iterator
from typing import Protocol

from stimloop.errors import InvalidInput
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.alarms import alarm_for
from stimloop.sessions.deciding.decisions import Decision, consequences, deferred
from stimloop.sessions.replay.v1.rules import Rules as Version1
from stimloop.sessions.session import Session
from stimloop.space.spec import MAX_STIMULI, Stimulus
from stimloop.tuning import TUNING


class Rules(Protocol):
    def due_after(self, event: ev.Event) -> Iterator[Decision]:
        """Call before `event` is applied; apply it, and then each decision before the next."""

    def apply(self, event: ev.Event) -> None:
        """Take in an event that the session has applied."""

    def allows(self, stimulus: Stimulus) -> bool:
        """Whether the limits let this be the next suggestion."""


class Today:
    """The code that live sessions run. Its state is the session's own."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def due_after(self, event: ev.Event) -> Iterator[Decision]:
        return consequences(self._session, event, alarm_for(self._session, event))

    def apply(self, event: ev.Event) -> None:
        pass

    def allows(self, stimulus: Stimulus) -> bool:
        return not self._session.breaches(stimulus, self._session.ledger.exposure())


def _version_1(session: Session) -> Rules:
    """Its rules list the whole space, which a file from outside could make of any size."""
    if (size := session.space.size) > MAX_STIMULI:
        raise InvalidInput(f"optimizer version 1 cannot have decided a space of {size:,} stimuli")
    return Version1(session)


_VERSIONS: dict[int, Callable[[Session], Rules]] = {1: _version_1, TUNING.version: Today}


def deferred_by(rules: Rules, session: Session) -> Iterator[Decision]:
    """What is still due after a stop. Version 1 deferred nothing."""
    return deferred(session) if isinstance(rules, Today) else iter(())


def rules_for(session: Session) -> Rules:
    """Those that the session is under at this point of its log."""
    version = session.ledger.version
    if version not in _VERSIONS:
        raise InvalidInput(
            f"it was decided by optimizer version {version}, and this release knows up to "
            f"{TUNING.version}; upgrade stimloop"
        )
    return _VERSIONS[version](session)
