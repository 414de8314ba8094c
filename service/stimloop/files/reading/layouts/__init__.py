"""Where an array's electrodes are: a grid, a built-in array or a lab's own map."""

from stimloop.files.reading.layouts.formats import load_layout, read_layout, read_uploaded_layout
from stimloop.files.reading.layouts.grids import BUILT_IN, grid, numbered_electrodes

__all__ = [
    "BUILT_IN",
    "grid",
    "load_layout",
    "numbered_electrodes",
    "read_layout",
    "read_uploaded_layout",
]
