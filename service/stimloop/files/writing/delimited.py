"""Writing CSV and TSV in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence

from stimloop.files.formulas import defuse
from stimloop.files.writing.columns import Column, Value, all_trials, headers, trial_columns
from stimloop.sessions.session import Session


def trials_csv(session: Session) -> bytes:
    return csv_table(trial_columns(session, all_trials(session)))


def csv_table(columns: Sequence[Column]) -> bytes:
    rows = zip(*(column.values for column in columns), strict=True)
    text = _write([headers(columns, lambda column: column.name), *rows], ",", "\r\n", "")
    # Excel needs the mark to read UTF-8, and plain readers are better off without it.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def tsv(rows: Iterable[Sequence[Value]]) -> bytes:
    """As BIDS has it: one line to a row, and `n/a` for a missing value."""
    flat = ([" ".join(v.split()) if isinstance(v, str) else v for v in row] for row in rows)
    return _write(flat, "\t", "\n", "n/a").encode()


def _write(rows: Iterable[Sequence[Value]], delimiter: str, newline: str, missing: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(
        [missing if v is None else defuse(v) if isinstance(v, str) else v for v in row]
        for row in rows
    )
    return text.getvalue()
