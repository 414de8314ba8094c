"""The paired trains of Laferrière et al. (2020): two electrodes, one after the other."""

from pathlib import Path
from typing import Any

import numpy as np

from stim_sim.subjects.base import pair_space
from stim_sim.subjects.means import MeanSubject
from stim_sim.subjects.recorded import RecordedSubject
from stimloop.arrays import Floats
from stimloop.errors import InvalidInput
from stimloop.files.reading.mean_maps import read_means
from stimloop.files.reading.tables import read_table
from stimloop.space.spec import Electrode

DELAY_MS = 60
TRAINS_VARIABLE = "gfilt_resp"

# The original file, read as the BIF paper reads it.
_MUSCLE = 4
_ARTEFACT_ABOVE = 0.06
_DELAYS_MS = (0, 10, 20, 40, 60, 80, 100)
_ARRAY = ((2, 6, 10, 14, 9), (13, 17, 21, 18, 22))
_AXIS = (*_ARRAY[1], *_ARRAY[0])


def paired_subject(name: str, cells: Any) -> RecordedSubject:
    """From the cell array of (muscle, first, second, delay), each cell (trials, samples)."""
    shape = (len(_AXIS), len(_AXIS), len(_DELAYS_MS))
    if cells.dtype != object or cells.shape[1:] != shape or len(cells) <= _MUSCLE:
        raise InvalidInput(f"{TRAINS_VARIABLE} in {name} must be a 7x10x10x7 cell array")
    sites = {c: [row, k] for row, line in enumerate(_ARRAY) for k, c in enumerate(line)}
    electrodes = [Electrode.model_validate({"id": c, "position": sites[c]}) for c in _AXIS]
    space = pair_space(electrodes, DELAY_MS)
    peaks: dict[int, Floats] = {}
    for index in np.flatnonzero(space.valid).tolist():
        first, second = space.levels[:, index]
        if space.complete[index]:
            traces = cells[_MUSCLE, first, second, _DELAYS_MS.index(DELAY_MS)]
        else:  # a single train is stored as the same channel twice with no delay
            traces = cells[_MUSCLE, min(first, second), min(first, second), 0]
        if traces.size and (traces.ndim != 2 or traces.dtype.kind not in "fiu"):
            raise InvalidInput(f"the cells of {TRAINS_VARIABLE} in {name} must be trials x samples")
        peaks[index] = traces.max(axis=1) if traces.size else np.empty(0)
    trials = np.full((space.size, max(map(len, peaks.values())), 1), np.nan)
    for index, values in peaks.items():
        trials[index, : len(values), 0] = values
    return RecordedSubject.of(name, space, (f"emg{_MUSCLE}",), trials, trials <= _ARTEFACT_ABOVE)


def read_paired_means(path: Path) -> MeanSubject:
    """The pairs' means, and the single trains' from the `_singles` file beside them."""
    pairs = read_table(path, ["ch1", "ch2", "mean_peak"])
    beside = path.with_stem(path.stem.removesuffix("_means") + "_singles")
    if not beside.exists():
        raise InvalidInput(f"{path.name} needs the single trains beside it, in {beside.name}")
    singles = read_means(beside)
    space = pair_space(singles.electrodes, DELAY_MS)
    truth = np.full(space.shape, np.nan)
    # The larger of the two muscles' peaks is what a pair gives when its other train does nothing.
    alone = singles.means.max(axis=1)
    truth[-1, -1], truth[:-1, -1], truth[-1, :-1] = 0, alone, alone
    rows = zip(pairs.ids("ch1"), pairs.ids("ch2"), pairs.numbers("mean_peak"), strict=True)
    for row, (first, second, mean) in enumerate(rows):
        try:
            index = space.index({"first": first, "second": second})
        except InvalidInput as error:
            raise pairs.error(row, f"{error} in {beside.name}") from None
        if not np.isnan(truth.flat[index]):
            raise pairs.error(row, f"the pair ({first}, {second}) is listed twice")
        truth.flat[index] = mean
    for index in np.flatnonzero(np.isnan(truth)).tolist():
        raise InvalidInput(f"{path.name} has no row for {space.stimulus(index)}")
    name = path.stem.removesuffix("_means")
    return MeanSubject(
        name, "recorded means, synthetic noise", space, ("peak",), truth.reshape(-1, 1)
    )
