"""A session as BIDS `events.tsv`, its sidecar and `electrodes.tsv`."""

import json
import re
from datetime import datetime

from stimloop.files.reading.columns import Column, Value, all_trials, headers, trial_columns
from stimloop.files.reading.delimited import tsv
from stimloop.files.reading.numbers import UM2_PER_MM2
from stimloop.sessions.session import Session
from stimloop.sessions.views import AnsweredTrial
from stimloop.space.spec import PHYSICAL, Electrode

_UNITS = {"ua": "uA", "us": "us", "hz": "Hz", "ms": "ms"}
_COLUMN_UNITS = {name: _UNITS[name[-2:]] for name in PHYSICAL}
_COLUMN_UNITS |= {"onset": "s", "duration": "s", "charge_nc": "nC"}


def events_tsv(session: Session) -> bytes:
    trials = all_trials(session)
    if session.created.live:
        trials.sort(key=lambda trial: trial.time)
    columns = _columns(session, trials)
    return tsv([headers(columns, _spell), *zip(*(c.values for c in columns), strict=True)])


def events_json(session: Session) -> bytes:
    columns = _columns(session, [])
    sidecar = {
        name: {"LongName": column.name, "Description": column.description}
        | ({"Units": _COLUMN_UNITS[column.name]} if _has_unit(column) else {})
        for name, column in zip(headers(columns, _spell), columns, strict=True)
    }
    return json.dumps(sidecar, indent=2).encode() + b"\n"


def electrodes_tsv(session: Session) -> bytes:
    """Factors on one array share its rows. Where ids clash, names start with the factor's."""
    listed = [(f.name, e) for f in session.space.factors for e in f.electrodes or ()]
    named: dict[str, Electrode] = {str(electrode.id): electrode for _, electrode in listed}
    if any(named[str(electrode.id)] != electrode for _, electrode in listed):
        named = {f"{factor}_{electrode.id}": electrode for factor, electrode in listed}
    rows: list[list[Value]] = [["name", "x", "y", "z", "size"]]
    for name, electrode in named.items():
        position = [*electrode.position, *[0.0, None][len(electrode.position) - 1 :]]
        rows.append([name, *position, electrode.area_um2 and electrode.area_um2 / UM2_PER_MM2])
    return tsv(rows)


def _columns(session: Session, trials: list[AnsweredTrial]) -> list[Column]:
    start, live = datetime.fromisoformat(session.created_at), session.created.live
    onsets = [(datetime.fromisoformat(t.time) - start).total_seconds() for t in trials]
    trains_ms = [(session.spec.space.fixed | t.stimulus).get("train_ms") for t in trials]
    return [
        Column(
            "onset",
            "When the service stored the answer, from the session's creation. It is later than "
            "the stimulus by the rig's delay, and unknown for trials imported from a table.",
            onsets if live else [None] * len(trials),
        ),
        Column(
            "duration",
            "Of the pulse train.",
            [None if ms is None else float(ms) / 1000 for ms in trains_ms],
        ),
        Column("trial_type", "The kind of event.", ["electrical_stimulation"] * len(trials)),
        *trial_columns(session, trials),
    ]


def _has_unit(column: Column) -> bool:
    own = "stimulus" if column.name in PHYSICAL else "record"
    return column.name in _COLUMN_UNITS and column.kind == own


def _spell(column: Column) -> str:
    label = re.sub(r"\W", "_", column.name)
    return f"electrical_stimulation_{label}" if column.kind == "stimulus" else label
