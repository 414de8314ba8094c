"""Feeding a recording's inputs to the rules that made it, and comparing every decision."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from stimloop.errors import InvalidInput
from stimloop.sessions import events as ev
from stimloop.sessions.consistency import apply_checked
from stimloop.sessions.deciding.decisions import Decision
from stimloop.sessions.log import Entry, MemoryLog
from stimloop.sessions.recording import Recording, place
from stimloop.sessions.replay.versions import Rules, deferred_by, rules_for
from stimloop.sessions.session import Session


@dataclass
class Report:
    decisions: int = 0
    """How many were reproduced."""
    ties: int = 0
    difference: str | None = None
    """The first thing that does not reproduce."""
    versions: list[int] = field(default_factory=list)
    """Of the rules that were used, in order."""


def replay(recording: Recording) -> Report:
    entries, report = recording.entries, Report()
    session = Session(entries[0], MemoryLog(entries))
    try:
        rules = rules_for(session)
        report.versions.append(session.ledger.version)
        due = rules.due_after(entries[0].event)
        for entry in entries[1:]:
            due = _step(session, rules, entry, due, report)
            if isinstance(entry.event, ev.Upgraded):
                rules = rules_for(session)
                report.versions.append(session.ledger.version)
        if missing := next(due, None):
            raise InvalidInput(f"the recording ends where replay {_words(missing.event)}")
        if recording.altered:
            raise InvalidInput(f"{place(recording.altered)} was changed: its hash does not match")
    except InvalidInput as error:
        report.difference = str(error)
        if recording.altered and recording.altered.sequence <= session.ledger.sequence < len(
            entries
        ):
            report.difference = f"{place(recording.altered)} was changed, and then {error}"
    return report


def _step(
    session: Session, rules: Rules, entry: Entry, due: Iterator[Decision], report: Report
) -> Iterator[Decision]:
    """Apply one entry, and return the decisions that are due after it."""
    expected, event = next(due, None), entry.event
    if expected is None and not ev.goes_first(event):
        due = deferred_by(rules, session)
        expected = next(due, None)
    if expected is None and not ev.is_decision(event):
        due = iter(()) if isinstance(event, ev.Upgraded) else rules.due_after(event)
        apply_checked(session, entry)
        rules.apply(event)
        return due
    if expected is None or not _agrees(session, rules, expected, event):
        replayed = _words(expected.event) if expected else "decided nothing"
        raise InvalidInput(
            f"{place(entry)} differs: the recording {_words(event)}; replay {replayed}"
        )
    report.decisions += 1
    report.ties += getattr(event, "stimulus", None) != getattr(expected.event, "stimulus", None)
    apply_checked(session, entry)
    rules.apply(event)
    return due


def _agrees(session: Session, rules: Rules, expected: Decision, recorded: ev.Event) -> bool:
    decisive = {"type", "trial", "cause"}  # the wording of a reason may change between releases
    if expected.event.model_dump(include=decisive) != recorded.model_dump(include=decisive):
        return False
    if expected.choice is None or not isinstance(recorded, ev.Suggested):
        return True
    index = session.locate(recorded.stimulus)
    if index is None or not rules.allows(recorded.stimulus):
        return False
    return index == expected.choice.index or expected.choice.ties_with(index)


def _words(event: ev.Event) -> str:
    match event:
        case ev.Suggested():
            return f"suggested {event.stimulus} as trial {event.trial}"
        case ev.Withdrawn():
            return f"withdrew trial {event.trial}"
        case ev.Paused() | ev.Finished():
            return f"{event.type} ({event.cause})"
    return f"has the event {event.type!r}"
