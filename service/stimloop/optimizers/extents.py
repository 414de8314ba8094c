"""A map's area, volume and centre of gravity, measured on draws from the model."""

import numpy as np
from scipy.spatial import KDTree

from stimloop.arrays import Floats


def site_area(positions: Floats, period: float | None = None) -> float:
    """What one electrode stands for: the square of the usual pitch, or on a line the pitch.

    Round a circle, the usual angle between contacts times the pitch along it.
    """
    if period:
        angles = np.unique((positions[:, 0] % period).round(9))
        gaps = np.diff(angles, append=angles[0] + period)
        return float(np.median(np.minimum(gaps, np.roll(gaps, 1)))) * site_area(positions[:, 1:])
    places = np.unique(positions, axis=0)
    if len(places) < 2:
        return 1.0
    pitch = float(np.median(KDTree(places).query(places, k=2)[0][:, 1]))
    return pitch ** min(int(np.linalg.matrix_rank(places - places[0])), 2)


def measure(
    positions: Floats, maps: Floats, share: float, cell: float, period: float | None = None
) -> tuple[Floats, Floats, Floats]:
    """Area, volume and centre of the sites at this share of the peak. `maps` is (sites, draws)."""
    inside = (maps >= share * maps.max(axis=0)) & (maps > 0)
    heights = maps * inside
    centre = positions.T @ heights / np.maximum(heights.sum(axis=0), 1e-300)
    if period:
        centre[0] = _mean_angles(positions[:, 0], heights, period)
    return cell * inside.sum(axis=0), cell * heights.sum(axis=0), centre


def _mean_angles(angles: Floats, heights: Floats, period: float) -> Floats:
    """By draw, all within half a turn of their own mean, so that an interval may pass the seam.

    Their median lies in the turn that starts at 0, or is centred on 0 if any angle is negative.
    """
    pulls = np.exp(2j * np.pi * angles / period) @ heights
    middle = np.angle(pulls.sum())
    turns = (middle + np.angle(pulls * np.exp(-1j * middle))) / (2 * np.pi)
    start = -0.5 if angles.min() < 0 else 0
    return np.asarray(period * (turns - np.floor(np.median(turns) - start)))
