"""Standard test functions, in their usual minimised form. Each maps (..., dimensions) to (...)."""

import numpy as np

from stimloop.arrays import Floats

_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_WIDTHS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def ackley(x: Floats) -> Floats:
    """In any dimension, with a minimum of 0 at the origin."""
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2, axis=-1)))
    ripples = np.exp(np.mean(np.cos(2 * np.pi * x), axis=-1))
    return np.asarray(20 + np.e - funnel - ripples)


def michalewicz(x: Floats) -> Floats:
    """On [0, pi] in any dimension. The minimum in two is -1.8013."""
    order = np.arange(1, x.shape[-1] + 1)
    return np.asarray(-np.sum(np.sin(x) * np.sin(order * x**2 / np.pi) ** 20, axis=-1))


def hartmann6(x: Floats) -> Floats:
    """On the unit cube, with a minimum of -3.3224."""
    distances = np.sum(_HARTMANN_WIDTHS * (x[..., None, :] - _HARTMANN_CENTRES) ** 2, axis=-1)
    return np.asarray(-np.exp(-distances) @ _HARTMANN_DEPTHS)
