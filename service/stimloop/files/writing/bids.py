"""A session as BIDS `events.tsv`, its sidecar and `electrodes.tsv`."""

import json
import re
from datetime import datetime

from stimloop.files.writing.columns import Column, Value, all_trials, headers, trial_columns
from stimloop.files.writing.delimited import tsv
from stimloop.sessions.session import Session
from stimloop.sessions.views import AnsweredTrial
from stimloop.space.spec import Electrode
from stimloop.space.units import MAX_PLAUSIBLE_BIDS_MM2, UNITS

_RECORD_UNITS = {"onset": "s", "duration": "s", "charge_nc": "nC"}
_LIVE_ONSET = (
    "When the service stored the answer, from the session's creation. It is later than the "
    "stimulus by the rig's delay."
)
_NOMINAL_ONSET = (
    "Nominal: these trials were imported without their times, and are placed one second apart in "
    "their order."
)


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
        | ({"Units": unit} if (unit := _unit(session, column)) else {})
        for name, column in zip(headers(columns, _spell), columns, strict=True)
    }
    return json.dumps(sidecar, indent=2).encode() + b"\n"


def electrodes_tsv(session: Session) -> bytes:
    """Factors on one array share its rows. Where ids clash, names start with the factor's."""
    listed = [(f.name, e) for f in session.space.factors for e in f.electrodes or ()]
    named: dict[str, Electrode] = {str(electrode.id): electrode for _, electrode in listed}
    if any(named[str(electrode.id)] != electrode for _, electrode in listed):
        named = {f"{factor}_{electrode.id}": electrode for factor, electrode in listed}
    rows: list[list[Value]] = [["name", "x", "y", "z", "size", "area_um2"]]
    sizes = [e.area_um2 and UNITS["um2"].convert(e.area_um2, UNITS["mm2"]) for e in named.values()]
    for (name, electrode), size in zip(named.items(), sizes, strict=True):
        position = [*electrode.position, *[0.0, None][len(electrode.position) - 1 :]]
        rows.append([name, *position, size, electrode.area_um2])
    # Our own reader believes a size as large as a skin electrode's only with its unit.
    large = any(size and size > MAX_PLAUSIBLE_BIDS_MM2 for size in sizes)
    return tsv(row if large else row[:-1] for row in rows)


def _columns(session: Session, trials: list[AnsweredTrial]) -> list[Column]:
    start, live = datetime.fromisoformat(session.created_at), session.created.live
    onsets = [(datetime.fromisoformat(t.time) - start).total_seconds() for t in trials]
    if not live:  # MNE-BIDS drops every event whose onset is n/a
        onsets = [float(k) for k in range(len(trials))]
    trains_ms = [session.spec.space.size(t.stimulus, "train_ms") for t in trials]
    return [
        Column("onset", _LIVE_ONSET if live else _NOMINAL_ONSET, onsets),
        Column(
            "duration",
            "Of the pulse train.",
            [None if ms is None else ms / 1000 for ms in trains_ms],
        ),
        Column("trial_type", "The kind of event.", ["electrical_stimulation"] * len(trials)),
        *trial_columns(session, trials),
    ]


def _unit(session: Session, column: Column) -> str | None:
    if column.kind == "record":
        return _RECORD_UNITS.get(column.name)
    unit = session.spec.space.meaning(column.name).unit if column.kind == "stimulus" else None
    return next((symbol for symbol, each in UNITS.items() if each.printed == unit), unit)


def _spell(column: Column) -> str:
    label = re.sub(r"\W", "_", column.name)
    return f"electrical_stimulation_{label}" if column.kind == "stimulus" else label
