"""The map as a table."""

from collections.abc import Sequence
from typing import Any

from stimloop.files.writing.columns import Column, Value, headers
from stimloop.files.writing.delimited import csv_table
from stimloop.sessions.review.slices import whole_map
from stimloop.sessions.session import Session

_ESTIMATE = ("mean", "sd", "lower", "upper")


def map_csv(session: Session, muscle: str | None, where: Sequence[str]) -> bytes:
    """The objective and then each muscle; or only `muscle`, in the objective's columns."""
    points = whole_map(session, muscle, where)
    columns = [
        Column(factor.name, "", [point["stimulus"][factor.name] for point in points], "stimulus")
        for factor in session.space.factors
    ]
    columns += [Column(name, "", _values(points, name)) for name in (*_ESTIMATE, "visits")]
    columns.append(Column("allowed", "", [int(point["allowed"]) for point in points]))
    for each in () if muscle else session.spec.muscles or ():
        own = whole_map(session, each, where)
        columns += [Column(f"{each}_{name}", "", _values(own, name), "user") for name in _ESTIMATE]
    rows = zip(*(column.values for column in columns), strict=True)
    return csv_table([headers(columns, lambda column: column.name), *rows])


def _values(points: Sequence[Any], name: str) -> list[Value]:
    return [point[name] for point in points]
