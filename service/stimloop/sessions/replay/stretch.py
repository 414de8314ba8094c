"""Today's code on the last stretch of a log: all from its last upgrade, or its creation, on.

Later releases call `check` and `answer` in this release's archive, on entries made by
`Entry.parse`. So those three keep their names and arguments, and the two here return plain data.
"""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic_core import to_json

from stimloop.errors import InvalidInput
from stimloop.sessions import events as ev
from stimloop.sessions.consistency import apply_checked
from stimloop.sessions.deciding.alarms import alarm_for
from stimloop.sessions.deciding.decisions import Decision, consequences, deferred
from stimloop.sessions.findings import results
from stimloop.sessions.findings.answer import table
from stimloop.sessions.log import Entry, MemoryLog
from stimloop.sessions.recording import place
from stimloop.sessions.replay.answers import differences
from stimloop.sessions.session import Session


def check(entries: Sequence[Entry], start: int) -> dict[str, Any]:
    """Make every decision after event `start` again.

    Gives the count of `decisions` and `ties`, the last event `reached`, and where there is one,
    the first `difference` or the decision that is `missing` at the end.
    """
    found: dict[str, Any] = {"decisions": 0, "ties": 0, "reached": start}
    try:
        session = _session_at(entries, start)
        # What was deferred at an upgrade is in the ledger, and falls to the new rules.
        due = consequences(session, entries[0].event, None) if start == 1 else iter(())
        for entry in entries[start:]:
            due = _step(session, entry, due, found)
            found["reached"] = entry.sequence
        if missing := next(due, None):
            found["missing"] = _words(missing.event)
    except InvalidInput as error:
        found["difference"] = str(error)
    return found


def answer(entries: Sequence[Entry]) -> dict[str, Any]:
    """The bodies of `/best` and of the goal's own route, by the routes' names."""
    session = _session_at(entries, len(entries))
    bodies: dict[str, object] = {"best": results.best(session)}
    if session.goal.table:
        bodies[session.goal.table.name] = table(session)
    return dict(json.loads(to_json(bodies)))


def _session_at(entries: Sequence[Entry], sequence: int) -> Session:
    session = Session(entries[0], MemoryLog(entries))
    for entry in entries[1:sequence]:
        apply_checked(session, entry)
    return session


def _step(
    session: Session, entry: Entry, due: Iterator[Decision], found: dict[str, Any]
) -> Iterator[Decision]:
    """Apply one entry, and return the decisions that are due after it."""
    expected, event = next(due, None), entry.event
    if expected is None and not ev.goes_first(event):
        due = deferred(session)
        expected = next(due, None)
    if expected is None and not ev.is_decision(event):
        alarm = alarm_for(session, event)
        apply_checked(session, entry)
        return consequences(session, event, alarm)
    if expected is None or not _agrees(session, expected, event):
        replayed = _words(expected.event) if expected else "decided nothing"
        raise InvalidInput(
            f"{place(entry)} differs: the recording {_words(event)}; replay {replayed}"
        )
    if isinstance(event, ev.Concluded) and isinstance(expected.event, ev.Concluded):
        for theirs, ours in differences(event.answer, expected.event.answer):
            raise InvalidInput(
                f"{place(entry)} differs: the recording concluded {theirs}; replay {ours}"
            )
    found["decisions"] += 1
    found["ties"] += getattr(event, "stimulus", None) != getattr(expected.event, "stimulus", None)
    apply_checked(session, entry)
    return due


def _agrees(session: Session, expected: Decision, recorded: ev.Event) -> bool:
    decisive = {"type", "trial", "cause"}  # the wording of a reason may change between releases
    if expected.event.model_dump(include=decisive) != recorded.model_dump(include=decisive):
        return False
    if expected.choice is None or not isinstance(recorded, ev.Suggested):
        return True
    index = session.locate(recorded.stimulus)
    if index is None or session.breaches(recorded.stimulus, session.ledger.exposure()):
        return False
    return index == expected.choice.index or expected.choice.ties_with(index)


def _words(event: ev.Event) -> str:
    match event:
        case ev.Suggested():
            return f"suggested {event.stimulus} as trial {event.trial}"
        case ev.Concluded():
            main = "; ".join(f"{i.quantity} {i.words}" for i in event.answer.items if i.main)
            return f"concluded {main or 'nothing'} (confidence {event.answer.confidence})"
        case ev.Withdrawn():
            return f"withdrew trial {event.trial}"
        case ev.Paused() | ev.Finished():
            return f"{event.type} ({event.cause})"
    return f"has the event {event.type!r}"
