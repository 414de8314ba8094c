"""The map as a table."""

from collections.abc import Sequence
from typing import Any

from stimloop.files.writing.columns import Column
from stimloop.files.writing.delimited import csv_table
from stimloop.sessions.review.slices import whole_map
from stimloop.sessions.session import Session

_ESTIMATE = ("mean", "sd", "lower", "upper")


def map_csv(session: Session, muscle: str | None, where: Sequence[str]) -> bytes:
    """The objective and then each muscle; or only `muscle`, in the objective's columns."""
    points: list[Any] = whole_map(session, muscle, where)
    columns = [
        Column(factor.name, "", [point["stimulus"][factor.name] for point in points], "stimulus")
        for factor in session.space.factors
    ]
    columns += [Column(name, "", [p[name] for p in points]) for name in (*_ESTIMATE, "visits")]
    columns.append(Column("allowed", "", [int(point["allowed"]) for point in points]))
    for each in () if muscle else session.spec.muscles or ():
        own: list[Any] = whole_map(session, each, where)
        columns += [
            Column(f"{each}_{name}", "", [p[name] for p in own], "user") for name in _ESTIMATE
        ]
    return csv_table(columns)
