"""What the JSON sidecars of a BIDS table say of its columns."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from stimloop.files.reading.account import listing, warn
from stimloop.files.reading.source import File, Folder, Upload, read_bytes
from stimloop.files.reading.text import MAX_DOCUMENT_BYTES, readings


def described_columns(file: File, folder: Folder | None = None) -> dict[str, dict[str, str]]:
    """Each column's fields, named in lower case. An upload's sidecars are in its `folder`.

    By BIDS's inheritance principle, a nearer file's entry for a column replaces a farther one's.
    """
    entries: dict[str, Any] = {}
    for level in _levels(file, folder) if file.suffix.lower() == ".tsv" else ():
        sidecars = sorted(_applying(level, file), key=lambda f: (f.stem.count("_"), f.name))
        if len(sidecars) > 1:
            names = listing([sidecar.name for sidecar in sidecars])
            warn(f"{file.name}: BIDS allows one sidecar in a folder. Of {names}, the last prevails")
        for sidecar in sidecars:
            texts = readings(read_bytes(sidecar, MAX_DOCUMENT_BYTES), sidecar.name)
            if isinstance(found := parsed(next(iter(texts.values()))), dict):
                entries |= found
            else:
                warn(f"{sidecar.name} is no JSON object, so any units in it are not read")
    return {
        column: {key.lower(): str(value) for key, value in entry.items() if value}
        for column, entry in entries.items()
        if isinstance(entry, dict)
    }


def parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _levels(file: File, folder: Folder | None) -> Iterator[Iterable[File]]:
    """The files of each folder, from the dataset's root down to the table's own."""
    if isinstance(file, Path):
        # A table in a DataLad dataset is a link into its store, and must not be followed there.
        above = list((file.parent.resolve() / file.name).parents)
        roots = [k for k, each in enumerate(above) if (each / "dataset_description.json").exists()]
        roots += [k + 1 for k, each in enumerate(above[:3]) if each.name.startswith("sub-")]
        for each in reversed(above[: min(roots, default=0) + 1]):
            yield (path for path in each.glob("*.json") if path.is_file())
    elif isinstance(folder, Mapping):
        yield (Upload(name, data) for name, data in folder.items() if name.endswith(".json"))


def _applying(candidates: Iterable[File], table: File) -> Iterator[File]:
    """Those with the table's suffix, such as `events`, and no entity that its name lacks."""
    *entities, suffix = table.stem.split("_")
    for candidate in candidates:
        *its_entities, its_suffix = candidate.stem.split("_")
        if its_suffix == suffix and set(its_entities) <= set(entities):
            yield candidate
