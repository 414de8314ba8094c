"""A TMS map with one trial at each of many scattered coil positions, replayed on a grid."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from stim_sim.subjects.base import electrode_space
from stim_sim.subjects.recorded import RecordedSubject
from stimloop.files.reading.layouts import numbered_electrodes
from stimloop.files.reading.tables import read_table

POSITION = ("x_mm", "y_mm", "z_mm")
PITCH_MM = 5.0
POOLED_TRIALS = 6


def read_scattered_map(path: Path) -> RecordedSubject:
    """A site's repeats are the trials recorded nearest to it. An empty cell is no response."""
    table = read_table(path, [*POSITION, "proper"])
    proper = table.numbers("proper") == 1
    columns = [heading.name for heading in table.headings if heading.name.endswith("_uV")]
    if not columns or proper.sum() < POOLED_TRIALS:
        raise table.error(0, f"a map needs a column in _uV and {POOLED_TRIALS} proper trials")
    responses = np.column_stack([table.numbers(name, missing=True) for name in columns])[proper]
    points = np.column_stack([table.numbers(name) for name in POSITION])[proper]
    points -= points.mean(axis=0)
    plane = np.linalg.svd(points, full_matrices=False)[2][:2]
    plane *= np.sign(plane.sum(axis=1, keepdims=True))  # the decomposition leaves signs open
    on_scalp = points @ plane.T / PITCH_MM
    sites = np.unique(on_scalp.round(), axis=0)
    nearest = KDTree(on_scalp).query(sites, POOLED_TRIALS)[1]
    trials = np.nan_to_num(responses)[nearest]
    space = electrode_space(numbered_electrodes((sites - sites.min(axis=0) + 1).tolist()))
    muscles = tuple(name.removesuffix("_uV") for name in columns)
    valid = np.ones(trials.shape, dtype=bool)
    return RecordedSubject(
        path.stem, "recorded trials, pooled", space, muscles, trials.mean(axis=1), trials, valid
    )
