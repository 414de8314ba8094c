"""Where an array's electrodes are: a grid, a built-in array or a lab's own map."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import ConfigDict, Field, ValidationError

from stimloop.arrays import Floats
from stimloop.errors import InvalidInput
from stimloop.files.reading.documents import read_document
from stimloop.files.reading.numbers import UM2_PER_MM2
from stimloop.files.reading.tables import Column, MissingColumn, Table, read_table
from stimloop.schema import Model, Number, Positive
from stimloop.sessions.validation import describe
from stimloop.space.spec import MAX_LEVELS, Electrode

CHANNEL = ("channel", "ch", "id", "electrode", "name")
ROW = "row"
COLUMN = ("column", "col")

_GRID = re.compile(r"\s*(\d{1,9})\s*[xX\u00d7]\s*(\d{1,9})\s*")
_UNWIRED = -1
_MICROMETRES = {"um": 1.0, "mm": 1e3, "m": 1e6}


def numbered_electrodes(positions: Iterable[Sequence[float]]) -> list[Electrode]:
    return [Electrode(id=k, position=list(p)) for k, p in enumerate(positions, start=1)]


def grid(rows: int, columns: int, *, corners: bool = True) -> list[Electrode]:
    """Numbered from 1 along each row. A position is (row, column), from 1."""
    if not 0 < rows * columns <= MAX_LEVELS:
        raise InvalidInput(f"a grid has 1 to {MAX_LEVELS:,} electrodes, not {rows}x{columns}")
    return numbered_electrodes(
        (row, column)
        for row in range(1, rows + 1)
        for column in range(1, columns + 1)
        if corners or row not in (1, rows) or column not in (1, columns)
    )


BUILT_IN = {"utah-96": grid(10, 10, corners=False), "rat-32": grid(8, 4)}


def load_layout(layout: str, folder: Path = Path()) -> list[Electrode]:
    """`8x4`, a built-in array's name, or a file in `folder`."""
    if shape := _GRID.fullmatch(layout):
        return grid(int(shape[1]), int(shape[2]))
    if built_in := BUILT_IN.get(layout.strip().lower()):
        return built_in
    path = folder / layout
    if not path.is_file():
        raise InvalidInput(
            f"the layout {layout!r} is not a grid such as 8x4, a built-in array "
            f"({', '.join(BUILT_IN)}) or a file in {folder.resolve()}"
        )
    return _from_json(path) if path.suffix.lower() == ".json" else _from_table(path)


def table_electrodes(
    table: Table, ids: Column, axes: Sequence[Column], areas_um2: Floats | None = None
) -> list[Electrode]:
    positions = np.column_stack([table.numbers(axis) for axis in axes]).tolist()
    electrodes: dict[object, Electrode] = {}
    for row, label in enumerate(table.labels(ids)):
        if label in electrodes:
            raise table.error(row, f"electrode {label!r} is listed twice")
        area = None if areas_um2 is None or np.isnan(areas_um2[row]) else float(areas_um2[row])
        try:
            electrodes[label] = Electrode.model_validate(
                {"id": label, "position": positions[row], "area_um2": area}
            )
        except ValidationError as error:
            raise table.error(row, describe(error.errors())) from None
    return list(electrodes.values())


def _from_table(path: Path) -> list[Electrode]:
    axes: list[Column]
    try:
        table, axes = read_table(path, [CHANNEL, ROW, COLUMN]), [ROW, COLUMN]
    except MissingColumn:
        try:
            table = read_table(path, [CHANNEL, "x"])
        except MissingColumn as error:
            raise InvalidInput(
                f"{error}. A layout has the columns channel, row and column, or name, x and y"
            ) from None
        axes = ["x", *(axis for axis in "yz" if _filled(table, axis))]
    areas_um2 = None
    if table.has("area_um2"):
        areas_um2 = table.numbers("area_um2", missing=True)
    elif table.has("size") and table.has("name"):  # BIDS, which gives it in mm²
        areas_um2 = (table.numbers("size", missing=True) * UM2_PER_MM2).round(6)
    return table_electrodes(table, CHANNEL, axes, areas_um2)


def _filled(table: Table, column: str) -> bool:
    return table.has(column) and not np.isnan(table.numbers(column, missing=True)).all()


class _Foreign(Model):
    """Another program's format, which has more fields than we read."""

    model_config = ConfigDict(extra="ignore")


class _ChannelMap(_Foreign):
    ch2xy: list[list[Number]] = Field(min_length=1)


class _Probe(_Foreign):
    si_units: Literal["um", "mm", "m"] = "um"
    contact_positions: list[list[Number]]
    contact_shapes: list[Literal["circle", "square", "rect"]]
    contact_shape_params: list[dict[str, Positive]]
    contact_ids: list[int | str] = Field(default_factory=list)
    device_channel_indices: list[int] | None = None

    def electrodes(self) -> list[Electrode]:
        """An electrode's id is its device channel or, with no wiring, its contact id."""
        unit_um = _MICROMETRES[self.si_units]
        ids: Sequence[int | str] = self.device_channel_indices or [
            int(label) if str(label).isdecimal() else label for label in self.contact_ids
        ]
        columns = ids, self.contact_positions, self.contact_shapes, self.contact_shape_params
        if len({len(column) for column in columns}) > 1:
            raise ValueError("a probe needs a channel, a position and a shape for each contact")
        return [
            Electrode(
                id=channel,
                position=[unit_um * coordinate for coordinate in position],
                area_um2=unit_um**2 * _area(shape, sizes),
            )
            for channel, position, shape, sizes in zip(*columns, strict=True)
            if channel != _UNWIRED
        ]


class _ProbeGroup(_Foreign):
    probes: list[_Probe] = Field(min_length=1)


def _from_json(path: Path) -> list[Electrode]:
    document = read_document(path)
    try:
        match document:
            case {"ch2xy": _}:
                return numbered_electrodes(_ChannelMap.model_validate(document).ch2xy)
            case {"probes": _}:
                probes = _ProbeGroup.model_validate(document).probes
                return [electrode for probe in probes for electrode in probe.electrodes()]
    except ValidationError as error:
        raise InvalidInput(f"{path.name}: {describe(error.errors())}") from None
    except ValueError as error:
        raise InvalidInput(f"{path.name}: {error}") from None
    raise InvalidInput(f"{path.name} has neither a `ch2xy` list nor probeinterface's `probes`")


def _area(shape: str, sizes: dict[str, float]) -> float:
    match shape, sizes:
        case "circle", {"radius": radius}:
            return math.pi * radius**2
        case "square", {"width": width}:
            return width**2
        case "rect", {"width": width, "height": height}:
            return width * height
    raise ValueError(f"contact_shape_params {sizes} do not describe a {shape}")
