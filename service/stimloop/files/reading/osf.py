"""The cortical maps of osf.io/54vhx: one struct of trials per electrode and muscle."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stimloop.arrays import Floats, Mask
from stimloop.errors import InvalidInput
from stimloop.files.reading.layouts.grids import numbered_electrodes
from stimloop.space.spec import Electrode

_FIELDS = ("emgs", "ch2xy", "sorted_resp", "sorted_isvalid")


@dataclass(frozen=True)
class OsfMap:
    electrodes: list[Electrode]
    muscles: tuple[str, ...]
    responses: Floats
    """(channels, repeats, muscles); NaN where nothing was recorded."""
    valid: Mask
    """Of the same shape: recorded, and the muscle was quiet before the stimulus."""
    means: Floats | None
    """(channels, muscles): the owners' own, which their papers score against."""


def is_osf(variables: dict[str, Any]) -> bool:
    return bool(_maps(variables))


def osf_map(variables: dict[str, Any], name: str) -> OsfMap:
    """From the struct that has the fields: files get renamed, and the fields' order varies."""
    found = _maps(variables)
    if not found:
        raise InvalidInput(f"{name} has no struct with the fields {', '.join(_FIELDS)}")
    if len(found) > 1 or variables[found[0]].size != 1:
        raise InvalidInput(f"{name} holds several maps ({', '.join(found)}); save one per file")
    try:
        return _from_struct(variables[found[0]].flat[0])
    except (ValueError, TypeError, IndexError, AttributeError) as error:
        raise InvalidInput(f"{name} is not laid out like an OSF map: {error}") from None


def _maps(variables: dict[str, Any]) -> list[str]:
    return [
        key
        for key, value in variables.items()
        if isinstance(value, np.ndarray) and set(_FIELDS) <= set(value.dtype.names or ())
    ]


def _from_struct(struct: Any) -> OsfMap:
    muscles = tuple(str(np.ravel(name)[0]).strip() for name in struct["emgs"].ravel())
    positions = struct["ch2xy"].astype(float)
    if positions.shape[1:] != (2,) or not np.isfinite(positions).all():
        raise ValueError("ch2xy must hold a row and a column for each channel")
    cells, flags = struct["sorted_resp"], struct["sorted_isvalid"]
    if not cells.shape == flags.shape == (len(positions), len(muscles)):
        raise ValueError(
            f"sorted_resp is {cells.shape} and sorted_isvalid is {flags.shape} "
            f"for {len(positions)} channels and {len(muscles)} muscles"
        )
    repeats = max(np.size(cell) for cell in cells.flat)
    responses = np.full((len(positions), repeats, len(muscles)), np.nan)
    valid = np.zeros(responses.shape, dtype=bool)
    for (channel, muscle), cell in np.ndenumerate(cells):
        values, kept = np.ravel(cell).astype(float), np.ravel(flags[channel, muscle])
        if np.isfinite(values[len(kept) :]).any():
            raise ValueError(f"channel {channel + 1} has more responses than validity flags")
        count = min(len(values), len(kept))
        responses[channel, :count, muscle] = values[:count]
        # -1 marks an outlier, which a rig could not have detected online, so it stays.
        valid[channel, :count, muscle] = kept[:count] != 0
    recorded = np.isfinite(responses)
    return OsfMap(
        numbered_electrodes(positions.tolist()),
        muscles,
        np.where(recorded, responses, np.nan),
        valid & recorded,
        _owners_means(struct, responses, recorded),
    )


def _owners_means(struct: Any, responses: Floats, recorded: Mask) -> Floats | None:
    """If they can be means of these trials, whichever of them the owners counted."""
    if "sorted_respMean" not in struct.dtype.names:
        return None
    stored = struct["sorted_respMean"]
    lowest = responses.min(axis=1, where=recorded, initial=np.inf)
    highest = responses.max(axis=1, where=recorded, initial=-np.inf)
    if getattr(stored, "shape", None) != lowest.shape or stored.dtype.kind not in "fiu":
        return None
    means = stored.astype(float)
    slack = 1e-6 * np.abs(means)
    return means if ((lowest <= means + slack) & (means - slack <= highest)).all() else None
