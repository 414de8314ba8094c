"""Array type names shared by the numerical code."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Snapshot = dict[str, NDArray[Any]]
"""Named numeric arrays: all that `numpy.savez` stores without pickling."""


def nest(prefix: str, snapshot: Snapshot) -> Snapshot:
    return {f"{prefix}.{name}": array for name, array in snapshot.items()}


def unnest(prefix: str, snapshot: Snapshot) -> Snapshot:
    start = f"{prefix}."
    return {name.removeprefix(start): a for name, a in snapshot.items() if name.startswith(start)}


def packed(state: object) -> NDArray[np.uint8]:
    """Anything that JSON can hold, as one array of a snapshot."""
    return np.frombuffer(json.dumps(state).encode(), dtype=np.uint8)


def unpacked(array: NDArray[Any]) -> Any:
    return json.loads(array.tobytes())
