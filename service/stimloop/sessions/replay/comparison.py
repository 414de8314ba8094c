"""Putting each stretch of a log, from one upgrade to the next, to the release that decided it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from stimloop import __version__
from stimloop.errors import Conflict, InvalidInput
from stimloop.sessions import events as ev
from stimloop.sessions.log import Entry
from stimloop.sessions.recording import Recording, place
from stimloop.sessions.replay import stretch
from stimloop.sessions.replay.archives import RELEASES, Archives
from stimloop.tuning import VERSION

RELEASE_NAMES = {version: r.name for version, r in RELEASES.items()} | {VERSION: __version__}
"""By optimizer version."""

ANSWER_LIMIT_S = 120.0
REPLAY_LIMIT_S = 120.0
REPLAY_LIMIT_PER_EVENT_S = 10.0


@dataclass
class Report:
    decisions: int = 0
    """How many were reproduced."""
    ties: int = 0
    difference: str | None = None
    """The first thing that does not reproduce."""
    versions: list[int] = field(default_factory=list)
    """Of the rules that were used, in order."""


def replay(recording: Recording, archives: Archives | None = None) -> Report:
    """Pass `archives` to start each release once for many recordings."""
    if archives is None:
        with Archives() as archives:
            return replay(recording, archives)
    entries, altered, report, reached = recording.entries, recording.altered, Report(), 1
    try:
        for version, start, end in _stretches(entries):
            report.versions.append(version)
            if version == VERSION:
                found = stretch.check(entries[:end], start)
            else:
                limit_s = REPLAY_LIMIT_S + REPLAY_LIMIT_PER_EVENT_S * end
                found = archives.call(version, "check", entries[:end], start, limit_s=limit_s)
            report.decisions += found["decisions"]
            report.ties += found["ties"]
            reached = found["reached"]
            if "difference" in found:
                raise InvalidInput(found["difference"])
            if "missing" in found:
                ends = "ends" if end == len(entries) else f"is upgraded at event {end + 1}"
                raise InvalidInput(f"the recording {ends} where replay {found['missing']}")
        if altered:
            raise InvalidInput(f"{place(altered)} was changed: its hash does not match")
    except (InvalidInput, Conflict) as error:
        report.difference = str(error)
        if altered and altered.sequence <= reached < len(entries):
            report.difference = f"{place(altered)} was changed, and then {error}"
    return report


def answer_given(entries: Sequence[Entry]) -> dict[str, Any]:
    """What the release that decided the last stretch replied at its end: see `stretch.answer`.

    An earlier release gets a process for this call alone. Today's runs in the calling thread.
    """
    try:
        *_, (version, _, _) = _stretches(entries)
        if version == VERSION:
            return stretch.answer(entries)
        with Archives() as archives:
            return archives.call(version, "answer", entries, limit_s=ANSWER_LIMIT_S)
    except (InvalidInput, Conflict) as error:
        message = f"the answer that was given cannot be worked out: {error}"
        raise Conflict("answer_unavailable", message) from None


def _stretches(entries: Sequence[Entry]) -> Iterator[tuple[int, int, int]]:
    """The version of each, and the numbers of its first and last event."""
    version = start = 0
    for position, entry in enumerate(entries):
        event = entry.event
        if isinstance(event, ev.Suggested) and event.optimizer_version != version:
            raise InvalidInput(f"{place(entry)} names another optimizer version than its session")
        if isinstance(event, ev.Created | ev.Upgraded):
            if start:
                yield version, start, position
            claim = f"{place(entry)} names optimizer version {event.optimizer_version}"
            if event.optimizer_version > VERSION:
                raise InvalidInput(f"{claim}; this release knows up to {VERSION}: upgrade stimloop")
            if event.optimizer_version <= version:
                raise InvalidInput(f"{claim}, but versions start at 1 and only rise")
            version, start = event.optimizer_version, position + 1
    if not start:
        raise InvalidInput("the log does not begin with the session's creation")
    yield version, start, len(entries)
