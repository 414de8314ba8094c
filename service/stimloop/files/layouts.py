"""Where an array's electrodes are."""

from collections.abc import Iterable, Sequence

from stimloop.files.tables import Column, Table
from stimloop.space.spec import Electrode

CHANNEL = ("channel", "id", "electrode", "name", "ch")
ROW = "row"
COLUMN = ("column", "col")


def numbered_electrodes(positions: Iterable[Sequence[float]]) -> list[Electrode]:
    return [Electrode(id=k, position=list(p)) for k, p in enumerate(positions, start=1)]


def grid(rows: int, columns: int, *, corners: bool = True) -> list[Electrode]:
    """Numbered from 1 along each row. A position is (row, column), from 1."""
    return numbered_electrodes(
        (row, column)
        for row in range(1, rows + 1)
        for column in range(1, columns + 1)
        if corners or row not in (1, rows) or column not in (1, columns)
    )


BUILT_IN = {"utah-96": grid(10, 10, corners=False), "rat-32": grid(8, 4)}


def table_electrodes(table: Table, ids: Column, axes: Sequence[Column]) -> list[Electrode]:
    positions = zip(*(table.numbers(axis).tolist() for axis in axes), strict=True)
    electrodes: dict[object, Electrode] = {}
    for row, (label, position) in enumerate(zip(table.labels(ids), positions, strict=True)):
        if label in electrodes:
            raise table.error(row, f"electrode {label!r} is listed twice")
        electrodes[label] = Electrode.model_validate({"id": label, "position": position})
    return list(electrodes.values())
