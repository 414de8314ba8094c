"""Telling the service how each trial ended, from the journal alone."""

from collections.abc import Callable, Sequence
from typing import Any

from stimloop_client import ApiError, Session
from stimloop_rig.errors import RigError
from stimloop_rig.journal import Journal, Record, read_traces
from stimloop_rig.protocol import Floats, Protocol

SYNTHETIC = "synthetic: a virtual subject"
_MAX_REASON = 1000


def report_open_trials(
    journal: Journal,
    session: Session,
    protocol: Protocol,
    say: Callable[[str], None],
    unsaved: dict[int, list[Floats]],
) -> None:
    """Safe to repeat, so a crash at any point is mended by the next run."""
    for trial, record in sorted(journal.open_trials.items()):
        try:
            _report(record, session, protocol, journal, unsaved.get(trial))
            if record["step"] == "firing":
                say(f"Trial {trial} may have been delivered, so it is stored as invalid.")
        except ApiError as refusal:
            if refusal.status != 409:
                raise
            say(f"warning: the service has its own account of trial {trial}: {refusal}")
        unsaved.pop(trial, None)
        journal.write(trial, "stored")


def _report(
    record: Record,
    session: Session,
    protocol: Protocol,
    journal: Journal,
    traces: list[Floats] | None,
) -> None:
    trial = record["trial"]
    if record["step"] == "taken" or record.get("skipped"):
        session.skip(trial, _text(record.get("skipped") or "the runner did not fire it"))
        return
    invalid = record.get("invalid")
    if record["step"] == "firing":
        invalid = "the runner stopped during the trial, which may have been delivered"

    def fields(invalid: str | None) -> dict[str, Any]:
        reason = "; ".join(filter(None, [SYNTHETIC if record["synthetic"] else None, invalid]))
        return {
            "delivered": record["delivered"] or None,
            "invalid": bool(invalid),
            "reason": _text(reason) or None,
            "want_next": False,
        }

    def by_muscle(values: Sequence[Any]) -> Any:
        named = protocol.spec.get("muscles")
        return dict(zip(named, values, strict=True)) if named else values[0]

    try:
        if record.get("scorable"):
            if not (traces := traces or read_traces(journal.folder, trial)):
                raise RigError("its traces are gone")
            session.observe_traces(
                trial,
                by_muscle([t.tolist() for t in traces]),
                clip_at=record.get("clip_at"),
                **fields(invalid),
            )
        else:
            responses = record.get("responses")
            session.observe(trial, by_muscle(responses) if responses else None, **fields(invalid))
    except (ApiError, RigError) as error:
        if isinstance(error, ApiError) and error.status not in (400, 413, 422):
            raise
        # The stimulus was given, so it must be counted even without its response.
        session.observe(trial, None, **fields(f"the response could not be used: {error}"))


def _text(reason: str) -> str:
    """A device's own words may hold anything, and the service takes only readable text."""
    return "".join(c if c.isprintable() else " " for c in reason[:_MAX_REASON]).strip()
