"""A session as an NWB file, from what the API and the rig runner give. Needs the `nwb` extra.

NWB has no type for electrical stimulation, so each setting is a column of the trials table.
"""

import io
import json
import re
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import h5py
import numpy as np
from pynwb import NWBHDF5IO, H5DataIO, NWBFile, TimeSeries
from pynwb.epoch import TimeIntervals
from pynwb.file import Subject

from stimloop.arrays import Floats
from stimloop.errors import InvalidInput
from stimloop.files.writing.columns import BASELINE, FAULTS
from stimloop.schema import STORED
from stimloop.space.spec import SpaceSpec

Json = Mapping[str, Any]

_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}
_FORMS = {
    "species": (r"[A-Z][a-z]+ [a-z]+", "a Latin binomial, such as 'Rattus norvegicus'"),
    "sex": (r"[MFOU]", "M, F, O (other) or U (unknown)"),
    "age": (r"P(?=\d)(\d+Y)?(\d+M)?(\d+W)?(\d+D)?", "an ISO 8601 duration, such as P90D"),
    "emg_unit": ("|".join(_VOLTS), "V, mV or uV"),
}
_LEAST_TRIAL_S = 0.001


@dataclass(frozen=True)
class Facts:
    """What NWB asks for and a session does not know."""

    species: str | None = None
    sex: str = "U"
    age: str | None = None
    emg_unit: str | None = None

    def __post_init__(self) -> None:
        for name, (pattern, form) in _FORMS.items():
            if (value := getattr(self, name)) is not None and not re.fullmatch(pattern, value):
                raise InvalidInput(f"the {name.replace('_', ' ')} must be {form}, not {value!r}")


def nwb_file(
    info: Json,
    trials: Sequence[Json],
    facts: Facts,
    triggers: Mapping[int, datetime],
    traces: Mapping[int, Sequence[Floats]],
) -> bytes:
    """`triggers` and `traces` are by trial, for those that the rig's record has."""
    spec = info["spec"]
    times = {
        t["trial"]: triggers.get(t["trial"], datetime.fromisoformat(t["time"])) for t in trials
    }
    baseline = timedelta(milliseconds=spec["emg"]["stimulus_at_ms"] if traces else 0)
    # The rig's clock may be behind the server's.
    origin = min(
        [datetime.fromisoformat(info["created_at"]), *(t - baseline for t in times.values())]
    )
    file = NWBFile(
        session_description=spec.get("title") or f"Closed-loop stimulation of {info['subject']}",
        identifier=str(uuid.uuid4()),
        session_start_time=origin,
        session_id=info["id"],
        experiment_description="Each stimulus was chosen by stimloop from the responses so far.",
        keywords=["neurostimulation", "closed loop", "Bayesian optimization"],
        protocol=json.dumps({name: spec[name] for name in spec if name != "prior_maps"}),
        subject=Subject(
            subject_id=re.sub(r"[/\\]", "_", info["subject"]),
            description=info["subject"],
            species=facts.species,
            sex=facts.sex,
            age=facts.age,
        ),
    )
    rows = _add_electrodes(file, spec["space"]["factors"])
    ordered = sorted(trials, key=lambda trial: times[trial["trial"]])
    starts = [(times[trial["trial"]] - origin).total_seconds() for trial in ordered]
    if ordered:
        _add_trials(file, spec, ordered, starts, rows)
    for number, sweeps in traces.items():
        start_s = (times[number] - baseline - origin).total_seconds()
        file.add_acquisition(_emg(number, sweeps, start_s, spec, facts.emg_unit))
    content = io.BytesIO()
    with h5py.File(content, "w") as hdf5, NWBHDF5IO(file=hdf5, mode="w") as writer:
        writer.write(file)
    return content.getvalue()


def _add_electrodes(file: NWBFile, factors: Sequence[Json]) -> dict[str, dict[Any, int]]:
    """By factor, each electrode's row. Factors that list the same electrode share its row."""
    arrays = [factor for factor in factors if factor.get("electrodes")]
    if not arrays:
        return {}
    device = file.create_device(name="stimulator", description="As driven by the lab's rig.")
    group = file.create_electrode_group(
        name="stimulating",
        description="The protocol's electrodes.",
        location="unknown",
        device=device,
    )
    file.add_electrode_column("label", "Its id in the protocol.")
    axes = ("rel_x", "rel_y", "rel_z")[: max(len(f["electrodes"][0]["position"]) for f in arrays)]
    shared: dict[tuple[Any, ...], int] = {}
    rows: dict[str, dict[Any, int]] = {factor["name"]: {} for factor in arrays}
    for factor in arrays:
        for electrode in factor["electrodes"]:
            if (key := (electrode["id"], *electrode["position"])) not in shared:
                shared[key] = len(shared)
                position = dict(zip(axes, [*map(float, key[1:]), np.nan, np.nan], strict=False))
                file.add_electrode(group=group, location="unknown", label=str(key[0]), **position)
            rows[factor["name"]][electrode["id"]] = shared[key]
    return rows


def _add_trials(
    file: NWBFile,
    spec: Json,
    trials: Sequence[Json],
    starts_s: Sequence[float],
    electrode_rows: Mapping[str, Mapping[Any, int]],
) -> None:
    table = file.trials = TimeIntervals(
        name="trials",
        description="A row per stimulus, whose id is the trial's number. It starts at the trigger "
        "where the rig's record was given, and otherwise when the answer reached the service.",
    )
    space = SpaceSpec.model_validate(spec["space"], context=STORED)
    stimuli = [space.fixed | trial["stimulus"] for trial in trials]
    for trial, start_s, stimulus in zip(trials, starts_s, stimuli, strict=True):
        lasts_s = max(_LEAST_TRIAL_S, (space.size(stimulus, "train_ms") or 0) / 1000)
        table.add_row(start_time=start_s, stop_time=start_s + lasts_s, id=trial["trial"])

    def add(name: str, description: str, data: Any, **kind: Any) -> None:
        name = re.sub(r"[/\\:]", "_", name)
        while name in table.colnames or name.endswith("_index"):
            name += "_"
        table.add_column(name=name, description=description, data=data, **kind)

    for name in stimuli[0]:
        values = [stimulus[name] for stimulus in stimuli]
        add(f"stimulus_{name}", f"{name}, as delivered.", _column(values))
        if rows := electrode_rows.get(name):
            used = [[rows[value]] if value in rows else [] for value in values]
            ragged = {} if all(used) else {"index": np.cumsum(list(map(len, used))).tolist()}
            if flat := [row for each in used for row in each]:
                add(
                    f"electrode_{name}",
                    f"The row of {name}.",
                    flat,
                    table=file.electrodes,
                    **ragged,
                )
    add("response", "The objective's value.", _column(trial["response"] for trial in trials))
    for muscle in spec.get("muscles") or ():
        values = [(trial["responses"] or {}).get(muscle) for trial in trials]
        add(f"response_{muscle}", f"The response of {muscle}.", _column(values))
    add("charge_nc", "One phase of all pulses, in nC.", _column(t["charge_nc"] for t in trials))
    add("valid", "Whether its status is valid.", [trial["status"] == "valid" for trial in trials])
    add("status", "As the service lists it.", [trial["status"] for trial in trials])
    add("reason", "Why it is not valid, or a remark.", [trial["reason"] or "" for trial in trials])
    for muscle in spec.get("muscles") or [None] if any("emg" in t for t in trials) else ():
        found: list[Json] = [
            next((c for c in t.get("emg", ()) if c["muscle"] == muscle), {}) for t in trials
        ]
        of = f"_{muscle}" if muscle else ""
        add(f"baseline{of}", BASELINE, _column(checked.get("baseline") for checked in found))
        add(f"faults{of}", FAULTS, [" ".join(checked.get("faults", ())) for checked in found])


def _column(values: Iterable[Any]) -> Any:
    """A missing number is NaN, and missing text is empty."""
    listed = list(values)
    if any(isinstance(value, str) for value in listed):
        return ["" if value is None else str(value) for value in listed]
    return np.array(listed, dtype=float if None in listed else None)


def _emg(
    trial: int, traces: Sequence[Floats], start_s: float, spec: Json, unit: str | None
) -> TimeSeries:
    data = np.full((max(map(len, traces)), len(traces)), np.nan)
    for column, trace in enumerate(traces):
        data[: len(trace), column] = trace
    return TimeSeries(
        name=f"emg_trial_{trial:06}",
        description=f"Raw EMG of trial {trial}, a column each for {spec.get('muscles') or 'EMG'}.",
        data=H5DataIO(data, compression="gzip"),
        unit="volts" if unit else "unknown",
        conversion=_VOLTS[unit] if unit else 1.0,
        starting_time=start_s,
        rate=float(spec["emg"]["sampling_rate_hz"]),
    )
