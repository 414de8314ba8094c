"""Which of a session's electrodes and values stand for a source's."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from stimloop.arrays import Floats, Ints
from stimloop.errors import InvalidInput
from stimloop.space.scales import Scale
from stimloop.space.spec import Factor

LAYOUT_AGREEMENT = 0.9
COMPARED_ELECTRODES = 256
NEAR_PITCHES = 0.75


def match_levels(ours: Factor, theirs: Factor, label: str) -> Ints:
    """Our level for each of theirs, and for null; -1 where there is none."""
    if theirs.electrodes and not ours.electrodes:
        raise InvalidInput(f"{ours.name!r} is electrodes in source {label!r} but values here")
    level_of = {value: k for k, value in enumerate(ours.levels)}
    matches = np.array([level_of.get(value, -1) for value in theirs.levels])
    if ours.electrodes and theirs.electrodes and ours.electrodes != theirs.electrodes:
        matches = _match_electrodes(ours, theirs, matches, label)
    elif not ours.electrodes and not any(isinstance(f.levels[0], str) for f in (ours, theirs)):
        # A setting between two of ours informs the nearer.
        mine, others = np.array(ours.levels, dtype=float), np.array(theirs.levels, dtype=float)
        scale = Scale(ours)
        inside = bool(ours.period) | (others >= mine.min()) & (others <= mine.max())
        matches = np.where(inside, scale.nearest(scale.position(others)), -1)
    return np.append(matches, -1)


def same_layout(ours: Factor, theirs: Factor) -> bool:
    """Whether two arrays have the same sites, whatever their ids, their origin and their unit."""
    return _same_sites(Scale(ours).coordinates, Scale(theirs).coordinates)


def _match_electrodes(ours: Factor, theirs: Factor, by_id: Ints, label: str) -> Ints:
    """By position, unless the ids show the same array measured in another frame or in part."""
    here, there = (np.array([e.position for e in f.electrodes or ()]) for f in (ours, theirs))
    if _same_sites(here, there):
        return _nearest(here, there)
    shared = np.flatnonzero(by_id >= 0)[:COMPARED_ELECTRODES]
    agreement = _agreement(here[by_id[shared]], there[shared])
    if agreement is not None and agreement >= LAYOUT_AGREEMENT:
        return by_id
    if same_layout(ours, theirs):
        return _nearest(Scale(ours).coordinates, Scale(theirs).coordinates)
    by_position = _nearest(here, there)
    if 2 * len(set(by_position[by_position >= 0])) >= min(len(here), len(there)):
        return by_position
    if agreement is None and len(shared):
        return by_id
    raise InvalidInput(
        f"source {label!r} is another array: the electrodes of {ours.name!r} match neither by "
        "id nor by position"
    )


def _nearest(here: Floats, there: Floats) -> Ints:
    if here.shape[1] != there.shape[1] or len(sites := np.unique(here, axis=0)) < 2:
        return np.full(len(there), -1)
    unit = max(np.abs(here).max(), np.abs(there).max())
    pitch = np.median(KDTree(sites / unit).query(sites / unit, k=2)[0][:, 1])
    distances, nearest = KDTree(here / unit).query(there / unit)
    return np.where(distances <= NEAR_PITCHES * pitch, nearest, -1)


def _same_sites(here: Floats, there: Floats) -> bool:
    if here.shape != there.shape:
        return False
    nearest = _nearest(here, there)
    tolerance = 1e-3 * np.ptp(here, axis=0).max()
    one_each = sorted(nearest) == list(range(len(here)))
    return one_each and np.allclose(here[nearest], there, rtol=0, atol=tolerance)


def _agreement(here: Floats, there: Floats) -> float | None:
    """The correlation of the distances between the same electrodes; None if there are too few."""
    if len(here) < 4:
        return None
    ours, theirs = (pdist(points / (np.abs(points).max() or 1)) for points in (here, there))
    return float(np.corrcoef(ours, theirs)[0, 1]) if ours.std() and theirs.std() else None
