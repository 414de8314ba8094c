"""Feeding a recording's inputs to today's code, and comparing every decision."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from stimloop.errors import InvalidInput
from stimloop.optimizers import engine as optimizer
from stimloop.sessions import events as ev
from stimloop.sessions.consistency import apply_checked
from stimloop.sessions.decisions import Decision, alarm_for, consequences
from stimloop.sessions.log import Entry, MemoryLog
from stimloop.sessions.recording import Recording, place
from stimloop.sessions.session import Session


@dataclass
class Report:
    decisions: int = 0
    """How many were reproduced."""
    ties: int = 0
    difference: str | None = None
    """The first thing that does not reproduce."""
    other_versions: set[int] = field(default_factory=set)
    """Optimizer versions in the recording that are not today's."""


def replay(recording: Recording) -> Report:
    entries = recording.entries
    versions = {
        entry.event.optimizer_version
        for entry in entries
        if isinstance(entry.event, ev.Created | ev.Suggested)
    }
    report = Report(other_versions=versions - {optimizer.VERSION})
    session = Session(entries[0], MemoryLog(entries))
    due = consequences(session, entries[0].event, None)
    try:
        for entry in entries[1:]:
            due = _step(session, entry, due, report)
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
    session: Session, entry: Entry, due: Iterator[Decision], report: Report
) -> Iterator[Decision]:
    """Apply one entry, and return the decisions that are due after it."""
    expected, event = next(due, None), entry.event
    if expected is None and not ev.is_decision(event):
        alarm = alarm_for(session, event)
        apply_checked(session, entry)
        return consequences(session, event, alarm)
    if expected is None or not _agrees(session, expected, event):
        replayed = _words(expected.event) if expected else "decided nothing"
        raise InvalidInput(
            f"{place(entry)} differs: the recording {_words(event)}; replay {replayed}"
        )
    report.decisions += 1
    report.ties += getattr(event, "stimulus", None) != getattr(expected.event, "stimulus", None)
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
        case ev.Withdrawn():
            return f"withdrew trial {event.trial}"
        case ev.Paused() | ev.Finished():
            return f"{event.type} ({event.cause})"
    return f"has the event {event.type!r}"
