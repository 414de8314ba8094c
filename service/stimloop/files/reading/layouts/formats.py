"""A layout by its name, from whichever kind of file that names."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ConfigDict, Field

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import note
from stimloop.files.reading.documents import read_document, validated
from stimloop.files.reading.layouts.blackrock import cmp_contacts
from stimloop.files.reading.layouts.contacts import Contact, Layout, arrange
from stimloop.files.reading.layouts.grids import BUILT_IN, grid
from stimloop.files.reading.layouts.localite import localite_contacts
from stimloop.files.reading.layouts.probes import probe_contacts
from stimloop.files.reading.layouts.tabular import find_layout_table, table_contacts
from stimloop.files.reading.mat import flattened, is_mat, read_mat
from stimloop.files.reading.names import Label
from stimloop.files.reading.source import File, Folder, locate
from stimloop.files.reading.tables.cells import Sheet
from stimloop.files.reading.tables.sheets import mat_sheets, read_sheets, sheet_of
from stimloop.files.reading.tables.stated import stated_units, with_units
from stimloop.schema import Model, Number
from stimloop.space.units import UNITS

_GRID = re.compile(r"\s*(\d{1,9})\s*[xX\u00d7]\s*(\d{1,9})\s*")


class _ChannelMap(Model):
    model_config = ConfigDict(extra="ignore")

    ch2xy: list[list[Number]] = Field(min_length=1, fail_fast=True)


def read_layout(
    layout: str,
    folder: Folder = Path(),
    *,
    sheet: str | None = None,
    group: str | None = None,
    omit: Sequence[Label] = (),
) -> Layout:
    """`8x4`, a built-in array's name, or a file in `folder`."""
    shape = _GRID.fullmatch(layout)
    electrodes = grid(*map(int, shape.groups())) if shape else BUILT_IN.get(layout.strip().lower())
    if electrodes:
        if sheet:
            raise InvalidInput(f"the layout {layout} has no sheets")
        return arrange(layout, [Contact(e.id, e.position) for e in electrodes], group, omit)
    file = locate(folder, layout)
    if isinstance(file, Path) and not file.is_file():
        raise InvalidInput(
            f"the layout {layout!r} is not a grid such as 8x4, a built-in array "
            f"({', '.join(BUILT_IN)}) or a file in {file.parent.resolve()}"
        )
    return arrange(file.name, _contacts(file, sheet, group, folder), group, omit)


def _contacts(file: File, sheet: str | None, group: str | None, folder: Folder) -> list[Contact]:
    suffix = file.suffix.lower()
    if sheet and suffix in (".cmp", ".json", ".xml"):
        raise InvalidInput(f"{file.name} has no sheets")
    if suffix == ".cmp":
        return cmp_contacts(file)
    if suffix == ".xml":
        return localite_contacts(file, group)
    if suffix == ".json":
        return _from_json(file.name, read_document(file))
    if is_mat(file) and not sheet:
        return _from_mat(file.name, read_mat(file))
    table = find_layout_table(file.name, list(read_sheets(file, sheet)))
    units = stated_units(table, file, folder)
    if units.get("size") == UNITS["mm2"]:
        del units["size"]  # often copied from the standard, so the sizes are still checked
    return table_contacts(with_units(table, units))


def _from_json(name: str, document: Any) -> list[Contact]:
    match document:
        case {"ch2xy": _}:
            return _from_ch2xy(name, document)
        case {"probes": _}:
            return probe_contacts(name, document)
        case {"chanMap": list(channels)}:  # Kilosort 4
            columns = {key: value for key, value in document.items() if isinstance(value, list)}
            if any(len(column) != len(channels) for column in columns.values()):
                raise InvalidInput(f"{name}: its lists need one entry for each of chanMap's")
            return _from_columns(name, [sheet_of(columns)])
    raise InvalidInput(
        f"{name} has neither a `ch2xy` list, probeinterface's `probes` nor Kilosort's `chanMap`"
    )


def _from_mat(name: str, variables: dict[str, Any]) -> list[Contact]:
    found = dict(flattened(variables))
    maps = [path for path in found if path.rpartition(".")[2].lower() == "ch2xy"]
    if len(maps) > 1:
        raise InvalidInput(f"{name} holds several layouts ({', '.join(maps)}); save one per file")
    if maps:
        return _from_ch2xy(name, {"ch2xy": np.asarray(found[maps[0]]).tolist()})
    try:
        return _from_columns(name, list(mat_sheets(variables)))
    except InvalidInput as error:
        raise InvalidInput(
            f"{error}. In a MAT file those are vectors of one length, or a matrix `ch2xy`. "
            f"Its variables: {', '.join(list(found)[:40])}"
        ) from None


def _from_columns(name: str, sheets: list[Sheet]) -> list[Contact]:
    return table_contacts(find_layout_table(name, sheets), drop_flagged=True)


def _from_ch2xy(name: str, document: Any) -> list[Contact]:
    try:
        rows = validated(_ChannelMap, document).ch2xy
    except InvalidInput as error:
        raise InvalidInput(f"{name}: {error}") from None
    if odd := [row for row in rows if len(row) != 2]:
        raise InvalidInput(
            f"{name}: each row of ch2xy has two numbers, a channel's row and column, and not "
            f"{len(odd[0])}. Is it transposed?"
        )
    note(f"{name}: ch2xy gives the row and column of channels 1 to {len(rows)}")
    return [Contact(k, row) for k, row in enumerate(rows, start=1)]
