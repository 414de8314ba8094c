"""An event in its place: numbered, timed, attributed and chained to all before it by a hash."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any, Protocol

from pydantic import Field, TypeAdapter

from stimloop import ages
from stimloop.schema import STORED
from stimloop.sessions.events import Event, trial_of

SERVICE = "stimloop"
"""The actor of the service's own decisions."""

_EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])
canonical = json.JSONEncoder(sort_keys=True, separators=(",", ":"), allow_nan=False).encode


def timestamp(moment: datetime | None = None) -> str:
    """UTC at a fixed width, so that text order is time order."""
    moment = moment or ages.watch.stamp()
    naive = moment.astimezone(UTC) if moment.tzinfo else moment
    return naive.replace(tzinfo=None).isoformat(timespec="microseconds") + "Z"


def link(previous_hash: str, body: str) -> str:
    return hashlib.sha256((previous_hash + body).encode()).hexdigest()


def as_line(body: str, hash: str) -> str:
    """An entry as one JSON object, without parsing it."""
    return f'{body[:-1]},"hash":"{hash}"}}'


@dataclass(frozen=True)
class Entry:
    sequence: int
    time: str
    actor: str
    event: Event
    body: str
    """All of the above as canonical JSON: what is stored and hashed."""
    hash: str
    snapshot_digest: str | None = None
    """Of a snapshot that the service took of the session before this entry."""

    @classmethod
    def seal(
        cls, sequence: int, previous_hash: str, actor: str, event: Event, digest: str | None = None
    ) -> "Entry":
        time = timestamp()
        fields = event.model_dump() | {"sequence": sequence, "time": time, "actor": actor}
        body = canonical(fields | {"snapshot": digest} if digest else fields)
        return cls(sequence, time, actor, event, body, link(previous_hash, body), digest)

    @classmethod
    def parse(cls, body: str, hash: str) -> "Entry":
        fields: dict[str, Any] = json.loads(body)
        sequence, time, actor = fields.pop("sequence"), fields.pop("time"), fields.pop("actor")
        digest = fields.pop("snapshot", None)
        event = _EVENT.validate_python(fields, context=STORED)
        return cls(sequence, time, actor, event, body, hash, digest)


class Log(Protocol):
    """One session's past, for what is too rare or too large to keep in memory."""

    def entries(
        self, after: int = 0, until: int | None = None, types: Collection[str] = ()
    ) -> Iterator[Entry]:
        """In order, by sequence number; of all types unless some are named."""

    def trial(self, number: int) -> list[Entry]:
        """In order, all that happened to one trial."""

    def holders(self, first: int) -> dict[int, str]:
        """The rig that each trial from that one on was handed to, where it gave its name."""


class MemoryLog:
    def __init__(self, entries: Sequence[Entry] = ()) -> None:
        self._entries = entries
        self._trials: dict[int | None, list[Entry]] = defaultdict(list)
        for entry in entries:
            self._trials[trial_of(entry.event)].append(entry)

    def entries(
        self, after: int = 0, until: int | None = None, types: Collection[str] = ()
    ) -> Iterator[Entry]:
        return (e for e in self._entries[after:until] if not types or e.event.type in types)

    def trial(self, number: int) -> list[Entry]:
        return self._trials.get(number, [])

    def holders(self, first: int) -> dict[int, str]:
        return {}
