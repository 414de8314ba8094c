"""A lab's prior map: one expected response per channel."""

from pathlib import Path

import numpy as np

from stimloop.arrays import Floats
from stimloop.errors import InvalidInput
from stimloop.files.reading.layouts import CHANNEL, COLUMN, ROW
from stimloop.files.reading.mat import read_mat
from stimloop.files.reading.tables import MissingColumn, Table, read_table, read_values

Level = int | float | str


def read_prior(path: Path, levels: list[Level], column: str | None = None) -> dict[Level, float]:
    """The map's value at each channel that has one.

    `column` names the table's column or the MAT variable. A map that does not name its channels
    follows `levels`, in ascending order if they are numbers.
    """
    if path.suffix.lower() == ".mat":
        channels, values = None, _from_mat(path, column or "avgMap")
    else:
        channels, values = _from_table(path, levels, column)
    if channels is None:
        if len(values) != len(levels):
            raise InvalidInput(f"{path.name} has {len(values)} values for {len(levels)} channels")
        channels = levels if any(isinstance(level, str) for level in levels) else sorted(levels)
    pairs = zip(channels, values.tolist(), strict=True)
    return {channel: value for channel, value in pairs if not np.isnan(value)}


def _from_mat(path: Path, name: str) -> Floats:
    array = read_mat(path, [name]).get(name)
    if not isinstance(array, np.ndarray):
        raise InvalidInput(f"{path.name} has no variable {name!r}")
    if array.dtype.kind not in "biuf" or array.size != max(array.shape):
        raise InvalidInput(f"{name} in {path.name} must be one row or one column of numbers")
    return array.astype(float).ravel()


def _from_table(
    path: Path, levels: list[Level], column: str | None
) -> tuple[list[Level] | None, Floats]:
    try:
        table = read_table(path, [column or CHANNEL])
    except MissingColumn:
        if column:
            raise
        return None, read_values(path)
    if column is None:
        others = table.other_columns(CHANNEL, ROW, COLUMN, "x", "y", "z")
        if len(others) != 1:
            raise InvalidInput(f"{path.name}: set `column` to the one that holds the map: {others}")
        column = others[0]
    channels = _channels(table, levels) if table.has(CHANNEL) else None
    return channels, table.numbers(column, missing=True)


def _channels(table: Table, levels: list[Level]) -> list[Level]:
    channels = [label for label in table.labels(CHANNEL) if label is not None]
    unseen = set(levels)
    for row, channel in enumerate(channels):
        if channel not in unseen:
            fault = "is listed twice" if channel in levels else "is not in the layout"
            raise table.error(row, f"channel {channel!r} {fault}")
        unseen.remove(channel)
    return channels
