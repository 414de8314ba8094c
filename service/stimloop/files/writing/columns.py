"""A session's trials as named columns: what every export of them is written from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from stimloop.sessions.session import Session
from stimloop.sessions.views import AnsweredTrial, answered_trials

Value = int | float | str | None
BASELINE = "The emg recipe's measure, taken before the stimulus."
FAULTS = "What was wrong with the trace."


@dataclass(frozen=True)
class Column:
    name: str
    description: str
    values: Sequence[Value]
    kind: Literal["record", "stimulus", "user"] = "record"
    """Only a record's name is our own. The others were chosen by the session's author."""
    is_text: bool = False
    """Even where every value is missing."""


def all_trials(session: Session) -> list[AnsweredTrial]:
    entries = session.log.entries(until=session.ledger.sequence, types=["observed", "excluded"])
    return sorted(answered_trials(session, entries), key=lambda trial: trial.trial)


def trial_columns(session: Session, trials: Sequence[AnsweredTrial]) -> list[Column]:
    space = session.spec.space
    settings = {factor.name: None for factor in space.factors} | space.fixed
    return [
        Column("trial", "The trial's number.", [t.trial for t in trials]),
        *(
            Column(name, "As delivered.", [t.stimulus.get(name, fixed) for t in trials], "stimulus")
            for name, fixed in settings.items()
        ),
        Column("response", "The objective, in the rig's units.", [t.response for t in trials]),
        *(
            Column(
                muscle,
                "This muscle's response, in the rig's units.",
                [t.responses[muscle] if t.responses else None for t in trials],
                "user",
            )
            for muscle in session.spec.muscles or ()
        ),
        Column(
            "status",
            "The model learns only from valid trials.",
            [t.status for t in trials],
            is_text=True,
        ),
        Column("outlier", "1 if taken for an artefact.", [int(t.outlier) for t in trials]),
        Column(
            "reason", "Why it is not an ordinary trial.", [t.reason for t in trials], is_text=True
        ),
        Column("charge_nc", "One phase of every pulse.", [t.charge_nc for t in trials]),
        Column(
            "time",
            "When the service stored the answer, in UTC.",
            [t.time for t in trials],
            is_text=True,
        ),
        *(
            Column(
                f"suggested_{factor.name}",
                "Where another stimulus was delivered.",
                [t.suggested[factor.name] if t.suggested else None for t in trials],
                "user",
            )
            for factor in space.factors
        ),
        *_trace_columns(session, trials),
    ]


def _trace_columns(session: Session, trials: Sequence[AnsweredTrial]) -> Iterator[Column]:
    """Last, so that every other column is where it is without them."""
    for response in session.goal.responses if session.ledger.traces else ():
        found = [next((c for c in t.emg or () if c.muscle == response.name), None) for t in trials]
        of = f"_{response.name}" if response.name else ""
        baselines = [checked.baseline if checked else None for checked in found]
        faults = [" ".join(checked.faults if checked else ()) or None for checked in found]
        yield Column(f"baseline{of}", BASELINE, baselines, "user")
        yield Column(f"faults{of}", FAULTS, faults, "user", is_text=True)


def headers(columns: Iterable[Column], spell: Callable[[Column], str]) -> list[str]:
    """Distinct names. A factor or muscle that is called `time`, say, becomes `time_2`."""
    columns = list(columns)
    taken = {spell(column) for column in columns if column.kind == "record"}
    names = []
    for column in columns:
        name, count = spell(column), 1
        while column.kind != "record" and name in taken:
            count += 1
            name = f"{spell(column)}_{count}"
        taken.add(name)
        names.append(name)
    return names
