"""Array type names shared by the numerical code."""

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
