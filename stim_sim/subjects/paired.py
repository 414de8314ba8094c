"""The paired trains of Laferrière et al. (2020): two electrodes, one after the other."""

from pathlib import Path

import numpy as np

from stim_sim.subjects.base import pair_space
from stim_sim.subjects.means import MeanSubject
from stimloop.errors import InvalidInput
from stimloop.files.layouts import table_electrodes
from stimloop.files.tables import read_table

DELAY_MS = 60
_SITE = ("ch", "row", "col")


def read_paired_means(path: Path) -> MeanSubject:
    """The pairs' means, and the single trains' from the `_singles` file beside them."""
    pairs = read_table(path, ["ch1", "ch2", "mean_peak"])
    beside = path.with_stem(path.stem.removesuffix("_means") + "_singles")
    if not beside.exists():
        raise InvalidInput(f"{path.name} needs the single trains beside it, in {beside.name}")
    singles = read_table(beside, _SITE)
    space = pair_space(table_electrodes(singles, "ch", ["row", "col"]), DELAY_MS)
    truth = np.full(space.shape, np.nan)
    # The larger of the two muscles' peaks is what a pair gives when its other train does nothing.
    alone = np.max([singles.numbers(name) for name in singles.other_columns(*_SITE)], axis=0)
    truth[-1, -1], truth[:-1, -1], truth[-1, :-1] = 0, alone, alone
    rows = zip(pairs.labels("ch1"), pairs.labels("ch2"), pairs.numbers("mean_peak"), strict=True)
    for row, (first, second, mean) in enumerate(rows):
        try:
            index = space.index({"first": first, "second": second})
        except InvalidInput as error:
            raise pairs.error(row, f"{error} in {beside.name}") from None
        if not np.isnan(truth.flat[index]):
            raise pairs.error(row, f"the pair ({first}, {second}) is listed twice")
        truth.flat[index] = mean
    for index in np.flatnonzero(np.isnan(truth)):
        raise InvalidInput(f"{path.name} has no row for {space.stimulus(index)}")
    name = path.stem.removesuffix("_means")
    return MeanSubject(
        name, "recorded means, synthetic noise", space, ("peak",), truth.reshape(-1, 1)
    )
