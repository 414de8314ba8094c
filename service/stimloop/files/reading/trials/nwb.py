"""The trials of an NWB file that stimloop wrote."""

import json
from pathlib import Path
from typing import Any

import h5py

from stimloop.errors import InvalidInput
from stimloop.files.reading.tables import Table
from stimloop.files.reading.tables.columns import Heading
from stimloop.files.reading.tables.sheets import sheet_of
from stimloop.files.reading.trials.exported import from_export
from stimloop.files.reading.trials.past import PastTrials


def from_nwb(path: Path) -> PastTrials:
    """Its trials table is put in the order of `trials.csv`, and read as that."""
    try:
        with h5py.File(path, "r") as file:
            spec, table = json.loads(file["general/protocol"][()]), file["intervals/trials"]
            names = list(table.attrs["colnames"])
            settings = [name for name in names if name.startswith("stimulus_")]
            muscles = [name for name in names if name.startswith("response_")]
            order = ["id", *settings, "response", *muscles, "status", "reason"]
            columns = {"trial" if name == "id" else name: _values(table[name]) for name in order}
        known = [*(factor["name"] for factor in spec["space"]["factors"]), *spec["space"]["fixed"]]
        originals = {name: _original(name.removeprefix("stimulus_"), known) for name in settings}
        originals |= dict(zip(muscles, spec["muscles"] or (), strict=True))
        sheet = sheet_of(columns)
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InvalidInput(
            f"{path.name} is not an NWB file of trials that stimloop exported: {error}"
        ) from None
    headings = [Heading(k, name) for k, name in enumerate(columns)]
    return from_export(Table(path.name, sheet, 0, headings, sheet.rows[1:]), None, originals, spec)


def _values(column: Any) -> list[object]:
    return [each.decode() if isinstance(each, bytes) else each for each in column[()].tolist()]


def _original(name: str, known: list[str]) -> str:
    """NWB's names cannot hold a slash or a colon."""
    plain = str.maketrans("/\\:", "___")
    return next((each for each in known if each.translate(plain) == name), name)
