"""Where an array's electrodes are: a grid, a built-in array or a lab's own map."""

from stimloop.files.reading.layouts.formats import read_layout
from stimloop.files.reading.layouts.grids import BUILT_IN, grid, numbered_electrodes

__all__ = ["BUILT_IN", "grid", "numbered_electrodes", "read_layout"]
