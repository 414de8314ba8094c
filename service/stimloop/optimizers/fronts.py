"""The options that no other beats on every count."""

import numpy as np

from stimloop.arrays import Floats, Ints


def pareto_front(merits: Floats, most: int) -> Ints:
    """Up to `most` columns of `merits` (counts, options; higher is better), best all-round first.

    Of options that are equal on every count, the first stands for all.
    """
    if not merits.size:
        return np.zeros(0, dtype=np.intp)
    spans = np.ptp(merits, axis=1, keepdims=True)
    scaled = ((merits - merits.min(axis=1, keepdims=True)) / np.where(spans, spans, 1)).round(9)
    # In this order nothing is beaten by a later option, so the first that is left is on the front.
    left = np.argsort(-scaled.sum(axis=0), kind="stable")
    front: list[int] = []
    while len(left) and len(front) < most:
        front.append(left[0])
        left = left[(scaled[:, left] > scaled[:, left[:1]]).any(axis=0)]
    return np.array(front, dtype=np.intp)
