"""Trials that were run without the service, from a rig's log or an OSF map, ready to import."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stimloop.arrays import Floats
from stimloop.files.reading.mat import read_mat
from stimloop.files.reading.osf import osf_map
from stimloop.files.reading.protocols import validated
from stimloop.files.reading.tables import Table
from stimloop.files.reading.text import muscle_named
from stimloop.sessions.spec import SessionSpec
from stimloop.space.spec import PHYSICAL, Electrode, Stimulus


@dataclass(frozen=True)
class Past:
    factors: list[dict[str, Any]]
    muscles: list[str]
    trials: list[dict[str, Any]]

    def spec(self, subject: str, target: str | None) -> SessionSpec:
        fields = {"subject": subject, "space": {"factors": self.factors}, "muscles": self.muscles}
        if target:
            weights = {self.muscles[muscle_named(target, self.muscles)]: 1}
            return validated(SessionSpec, fields | {"objective": {"weights": weights}})
        return validated(SessionSpec, fields)


def from_osf(path: Path, muscles: Sequence[str] = ()) -> Past:
    """The file does not keep the order of delivery, so the trials come sweep by sweep."""
    recorded = osf_map(read_mat(path), path.name)
    chosen = [muscle_named(name, recorded.muscles) for name in muscles]
    columns = chosen or list(range(len(recorded.muscles)))
    names = [recorded.muscles[k] for k in columns]
    responses, valid = recorded.responses[..., columns], recorded.valid[..., columns]
    trials = []
    for repeat, channel in np.argwhere(~np.isnan(responses).all(axis=2).T):
        active = [name for name, ok in zip(names, valid[channel, repeat], strict=True) if not ok]
        rejection = f"{active[0]} was active before the stimulus" if active else None
        stimulus: Stimulus = {"channel": recorded.electrodes[channel].id}
        trials.append(_trial(stimulus, names, responses[channel, repeat], rejection))
    return Past([{"name": "channel", "electrodes": recorded.electrodes}], names, trials)


def from_log(
    table: Table,
    electrodes: Mapping[str, str],
    factors: Mapping[str, str],
    muscles: Mapping[str, str],
    layout: list[Electrode] | None = None,
) -> Past:
    """Each mapping gives the table's column for a name in the session."""
    space, columns = [], {}
    for name, column in electrodes.items():
        # With two electrodes to a stimulus, an empty cell means that the other was used alone.
        ids = columns[name] = table.labels(column, missing=len(electrodes) > 1)
        array = _array(table, column, ids, layout)
        space.append({"name": name, "electrodes": array, "optional": None in ids})
    for name, column in factors.items():
        if name in PHYSICAL and (negative := table.numbers(column) < 0).any():
            raise table.error(int(negative.argmax()), f"{name} is negative; give its magnitude")
        columns[name] = table.labels(column)
        space.append({"name": name, "values": _levels(table, column, columns[name])})
    responses = np.column_stack([table.numbers(c, missing=True) for c in muscles.values()])
    gaps = np.flatnonzero(np.isnan(responses).any(axis=1))
    if len(gaps) == len(table):
        raise table.error(0, "a response is missing, as in every other row")
    if len(gaps):
        cause = f"a response is missing. All such rows ({len(gaps)}) become invalid trials"
        logging.getLogger(__name__).warning("warning: %s", table.error(gaps[0], cause))
    trials = [
        _trial({name: cells[row] for name, cells in columns.items()}, list(muscles), values)
        for row, values in enumerate(responses)
    ]
    return Past(space, list(muscles), trials)


def _array(table: Table, column: str, ids: list[Any], layout: list[Electrode] | None) -> list[Any]:
    if layout is None:
        return [{"id": id, "position": [k]} for k, id in enumerate(_levels(table, column, ids))]
    known = {None, *(electrode.id for electrode in layout)}
    for row, id in enumerate(ids):
        if id not in known:
            raise table.error(row, f"{column!r} holds {id!r}, which is not in the layout")
    return layout


def _levels(table: Table, column: str, cells: list[Any]) -> list[Any]:
    texts = [row for row, cell in enumerate(cells) if isinstance(cell, str)]
    numbers = [row for row, cell in enumerate(cells) if isinstance(cell, int | float)]
    if texts and numbers:
        odd = min(texts, numbers, key=len)[0]
        raise table.error(odd, f"{column!r} holds {cells[odd]!r}, and mixes numbers with text")
    return sorted(set(cells) - {None})


def _trial(
    stimulus: Stimulus, muscles: list[str], responses: Floats, rejection: str | None = None
) -> dict[str, Any]:
    trial: dict[str, Any] = {"stimulus": stimulus}
    if np.isnan(responses).any():
        rejection = f"no response of {muscles[int(np.isnan(responses).argmax())]} was recorded"
    else:
        trial["responses"] = dict(zip(muscles, responses.tolist(), strict=True))
    return trial | ({"invalid": True, "reason": rejection} if rejection else {})
