"""Sessions that were run elsewhere. Each is built whole in memory before anything is stored."""

from pydantic import Field

from stimloop.errors import InvalidInput
from stimloop.schema import Listed, Model
from stimloop.sessions import events as ev
from stimloop.sessions.answers import Answer
from stimloop.sessions.consistency import apply_checked
from stimloop.sessions.creation import Lookup, create
from stimloop.sessions.decisions import record
from stimloop.sessions.log import MemoryLog
from stimloop.sessions.recording import Recording, place
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec, Settings

MAX_IMPORTED_TRIALS = 100_000


class PastTrial(Answer):
    stimulus: Settings


class PastSession(Model):
    spec: SessionSpec
    trials: Listed[PastTrial] = Field(
        min_length=1, max_length=MAX_IMPORTED_TRIALS, description="In the order of delivery."
    )


def from_trials(past: PastSession, lookup: Lookup, actor: str) -> Session:
    session = create(past.spec, lookup, actor, live=False)
    for number, trial in enumerate(past.trials, 1):
        try:
            stimulus = session.space.stimulus(session.space.index(trial.stimulus))
            responses = trial.values(past.spec)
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
        session.engine.predict()
    except (ValueError, LookupError) as error:
        raise InvalidInput(f"the session's model cannot be built: {error}") from None
    record(session, ev.Imported(), actor)
    return session
