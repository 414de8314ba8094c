"""Sessions that were run elsewhere. Each is built whole in memory before anything is stored."""

from pydantic import Field, StrictBool

from stimloop.errors import InvalidInput
from stimloop.schema import Listed, Model
from stimloop.sessions import events as ev
from stimloop.sessions.answers import Answer, as_delivered
from stimloop.sessions.consistency import apply_checked
from stimloop.sessions.deciding.decisions import record
from stimloop.sessions.log import MemoryLog
from stimloop.sessions.recording import Recording, place
from stimloop.sessions.session import Session
from stimloop.sessions.spec import MAX_TRIAL, SessionSpec, Settings
from stimloop.sessions.starting.creation import create
from stimloop.sessions.starting.earlier_sessions import Lookup

MAX_IMPORTED_TRIALS = 100_000


class PastTrial(Answer):
    trial: ev.TrialNumber | None = Field(None, description="By default, one above the last.")
    stimulus: Settings
    delivered: Settings | None = Field(
        None, description="The settings that differed from `stimulus`. They may leave the space."
    )
    excluded: StrictBool = Field(False, description="Set aside afterwards, for `reason`.")


class PastSession(Model):
    spec: SessionSpec
    trials: Listed[PastTrial] = Field(
        min_length=1, max_length=MAX_IMPORTED_TRIALS, description="In the order of delivery."
    )


def from_trials(past: PastSession, lookup: Lookup, actor: str) -> Session:
    session = create(past.spec, lookup, actor, live=False)
    for trial in past.trials:
        number = trial.trial or session.ledger.issued + 1
        try:
            if not session.ledger.issued < number <= MAX_TRIAL:
                raise InvalidInput(f"trials are numbered upward, to at most {MAX_TRIAL:,}")
            stimulus = session.space.named(session.space.place(trial.stimulus))
            stimulus = as_delivered(past.spec.space, stimulus, trial.delivered or {})
            responses = trial.values(session)
        except InvalidInput as error:
            raise InvalidInput(f"trial {number}: {error}") from None
        observed = ev.Observed(
            trial=number,
            stimulus=stimulus,
            responses=responses,
            invalid=trial.invalid,
            reason=trial.reason,
        )
        session.append(observed, actor)
        if trial.excluded:
            session.append(ev.Excluded(trial=number, reason=trial.reason or "excluded"), actor)
    return _finished(session, actor)


def require_unaltered(recording: Recording) -> None:
    if recording.altered:
        raise InvalidInput(f"{place(recording.altered)} was changed after it was recorded")


def from_recording(recording: Recording, actor: str) -> Session:
    """The log is kept to the letter, so its hashes still hold. Its decisions are not replayed."""
    entries = recording.entries
    session = Session(entries[0], MemoryLog(entries))
    for entry in entries[1:]:
        apply_checked(session, entry)
    session = _finished(session, actor)
    session.unsaved[:0] = entries
    return session


def _finished(session: Session, actor: str) -> Session:
    """With its model built, so that the wait falls on the import and not on the first reader."""
    try:
        session.engine.recommend()
    except (ValueError, LookupError) as error:
        raise InvalidInput(f"the session's model cannot be built: {error}") from None
    record(session, ev.Imported(), actor)
    return session
