"""Small synthetic files in the layouts of the public datasets."""

import numpy as np
from scipy.io import savemat


def cells(shape, fill):
    array = np.empty(shape, dtype=object)
    for index in np.ndindex(*shape):
        array[index] = fill(*index)
    return array


def save_osf(path, responses, flags, *, reverse_fields=False):
    """`responses[channel][muscle]` and `flags[channel][muscle]` are lists over the repeats."""
    shape = len(responses), len(responses[0])
    fields = {
        "emgs": cells((1, shape[1]), lambda _, muscle: f"m{muscle}"),
        "nChan": np.uint8(shape[0]),
        "ch2xy": np.array([[k // 2 + 1, k % 2 + 1] for k in range(shape[0])], dtype=np.uint8),
        "sorted_resp": cells(shape, lambda c, m: np.array(responses[c][m], float)[:, None]),
        "sorted_isvalid": cells(shape, lambda c, m: np.array(flags[c][m], np.int16)[:, None]),
        "sorted_respMean": np.full(shape, 99.0),
    }
    struct = dict(reversed(fields.items())) if reverse_fields else fields
    savemat(path, {"another_name": struct})
    return path
