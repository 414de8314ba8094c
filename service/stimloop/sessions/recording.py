"""A whole session as JSON Lines: a header, then every entry of its log."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, Field, ValidationError

from stimloop.errors import InvalidInput
from stimloop.schema import Name
from stimloop.sessions import events as ev
from stimloop.sessions.log import Entry, as_line, canonical, link, timestamp
from stimloop.sessions.validation import describe

FORMAT = "stimloop-recording"
VERSION = 3
"""Each version adds events and fields to the one before, so one reader serves them all."""
MEDIA_TYPE = "application/x-ndjson"


def _stamp(time: str) -> str:
    if not time.endswith("Z") or timestamp(datetime.fromisoformat(time)) != time:
        raise ValueError("must be a UTC time with microseconds")
    return time


class Envelope(BaseModel):
    """What every entry has, beside the fields of its type."""

    sequence: int = Field(strict=True)
    time: Annotated[str, AfterValidator(_stamp)]
    actor: Name
    type: str
    hash: str = Field(pattern="^[0-9a-f]{64}$")


@dataclass(frozen=True)
class Recording:
    entries: list[Entry]
    altered: Entry | None
    """The first entry whose hash does not follow from those before it."""


def write(session_id: str, count: int, rows: Iterable[tuple[str, str]]) -> Iterator[str]:
    """The lines for `count` stored entries, each given as its body and hash."""
    header = {"format": FORMAT, "version": VERSION, "session": session_id, "events": count}
    yield json.dumps(header) + "\n"
    for body, hash in rows:
        yield as_line(body, hash) + "\n"


def read(data: bytes) -> Recording:
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        raise InvalidInput("this is not a stimloop recording: it is not UTF-8 or UTF-16") from None
    lines = _filled_lines(text)
    count = _event_count(lines[0][1] if lines else "")
    entries = [_entry(number, line) for number, line in lines[1:]]
    if len(entries) != count:
        raise InvalidInput(f"the recording has {len(entries)} events and its header says {count}")
    if not entries or not isinstance(entries[0].event, ev.Created):
        raise InvalidInput("the recording does not begin with the session's creation")
    previous, altered = "", None
    for position, entry in enumerate(entries, 1):
        if entry.sequence != position:
            raise InvalidInput(f"event {position} is numbered {entry.sequence}: the order changed")
        if altered is None and link(previous, entry.body) != entry.hash:
            altered = entry
        previous = entry.hash
    return Recording(entries, altered)


def _filled_lines(text: str) -> list[tuple[int, str]]:
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def place(entry: Entry) -> str:
    trial = ev.trial_of(entry.event)
    return f"trial {trial} (event {entry.sequence})" if trial else f"event {entry.sequence}"


def _event_count(line: str) -> Any:
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InvalidInput("this is not a stimloop recording: its first line is not the header")
    if header.get("version") not in range(1, VERSION + 1):
        raise InvalidInput(
            f"the recording has version {header.get('version')!r} and this release reads up to "
            f"{VERSION}; upgrade stimloop"
        )
    return header.get("events")


def _entry(number: int, line: str) -> Entry:
    try:
        fields = json.loads(line)
        envelope = Envelope.model_validate(fields)
        del fields["hash"]
        json.dumps(fields, ensure_ascii=False).encode()  # JSON can spell text that is not Unicode
        return Entry.parse(canonical(fields), envelope.hash)
    except ValidationError as error:
        raise InvalidInput(f"line {number}: {describe(error.errors())}") from None
    except UnicodeError:
        raise InvalidInput(f"line {number} holds text that is not valid Unicode") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"line {number} is not a whole JSON object: {error}") from None
