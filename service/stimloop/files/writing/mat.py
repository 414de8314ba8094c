"""A session as a MAT file: structs of columns, which `struct2table` turns into tables."""

import io
import json
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from stimloop.files.writing.columns import Column, Value, all_trials, headers, trial_columns
from stimloop.files.writing.findings import findings_columns
from stimloop.sessions.findings.answer import answer, table
from stimloop.sessions.findings.results import map_slice
from stimloop.sessions.session import Session

_MAX_NAME = 58  # MATLAB allows 63 characters; the rest is room for a suffix


def trials_mat(session: Session) -> bytes:
    from scipy.io import savemat

    columns, own = trial_columns(session, all_trials(session)), table(session)
    variables = {
        "trials": _struct(columns),
        "trial_columns": _array([column.name for column in columns]),
        "map": _struct(_map_columns(session)),
        "answer": _struct(findings_columns(answer(session, own=own))),
        "spec_json": json.dumps(session.spec.model_dump(mode="json")),
    }
    if session.goal.table:
        variables[session.goal.table.name] = _struct(findings_columns(own))
    file = io.BytesIO()
    savemat(file, variables, long_field_names=True, do_compression=True)
    return file.getvalue()


def _map_columns(session: Session) -> list[Column]:
    shown, _ = map_slice(session)
    stimuli = [shown.stimulus(index) for index in range(shown.size)]
    figures = session.engine.predict(at=shown)._asdict() | {"visits": session.visits.at(shown)}
    return [
        *(Column(f.name, "", [s[f.name] for s in stimuli], "stimulus") for f in shown.factors),
        *(Column(name, "", values.tolist()) for name, values in figures.items()),
    ]


def _struct(columns: list[Column]) -> dict[str, Any]:
    names = headers(columns, _identifier)
    return {
        name: _array(column.values, text=column.is_text)
        for name, column in zip(names, columns, strict=True)
    }


def _array(values: Sequence[Value], text: bool = False) -> Any:
    """A column of doubles with NaN for missing or, if there is any text, a cell array of text."""
    if text or any(isinstance(value, str) for value in values):
        return np.array(["" if v is None else str(v) for v in values], dtype=object)[:, None]
    return np.array(values, dtype=float)[:, None]


def _identifier(column: Column) -> str:
    plain = unicodedata.normalize("NFKD", column.name).encode("ascii", "ignore").decode()
    name = re.sub(r"\W", "_", plain)
    return (name if name[:1].isalpha() else f"x{name}")[:_MAX_NAME]
