"""Checking a stored log against its hash chain."""

import json
from typing import Any

from pydantic import Field

from stimloop.schema import Model
from stimloop.sessions.log import link
from stimloop.store.log import StoredLog


class Audit(Model):
    intact: bool
    events: int = Field(description="How many hold, from the first on.")
    head: str = Field(description="The hash of the last of them. Keep it outside the database.")
    problem: str | None = None


def verify(log: StoredLog, known_hash: str | None) -> Audit:
    """A chain that is cut short or rewritten whole shows only against a hash noted earlier."""
    count, head, found = 0, "", known_hash is None
    for row in log.rows():
        missing = row.sequence != count + 1
        if missing or link(head, row.body) != row.hash or not _columns_agree(row):
            fault = f"event {count + 1} {'is missing' if missing else 'was changed'}"
            return Audit(intact=False, events=count, head=head, problem=fault)
        count, head = row.sequence, row.hash
        found = found or head == known_hash
    problem = None if found else "the given hash is not in the log: it was cut short or rewritten"
    return Audit(intact=found, events=count, head=head, problem=problem)


def _columns_agree(row: Any) -> bool:
    """Queries select by these copies, so changing one could hide an event."""
    try:
        fields = json.loads(row.body)
        return all(fields.get(c) == getattr(row, c) for c in ("sequence", "type", "trial", "time"))
    except (ValueError, AttributeError):
        return False
