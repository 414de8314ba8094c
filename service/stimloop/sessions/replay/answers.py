"""Whether two answers say the same. Another machine's arithmetic can move each figure a little."""

import re
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from stimloop.optimizers.goals.answer import Answer
from stimloop.sessions.log import canonical

_NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")


def differences(one: Answer, other: Answer) -> Iterator[tuple[str, str]]:
    """Each part that differs, as the two give it."""
    heads = [canonical(a.model_dump(exclude={"items", "computed_by"})) for a in (one, other)]
    if one.trials != other.trials or not _alike(*heads, slack=0.06):
        yield heads[0], heads[1]
    for a, b in zip_longest(one.items, other.items):
        texts = [canonical(item.model_dump()) if item else "no more" for item in (a, b)]
        slack = (b.ends[2] - b.ends[1]) / 10 if b and b.ends else 0
        if not (a and b and a.stimulus == b.stimulus and _alike(*texts, slack=slack)):
            yield texts[0], texts[1]


def _alike(*texts: str, slack: float) -> bool:
    """The same words, and numbers that differ by no more than the slack and their rounding."""
    a, b = ([float(n.replace(",", "")) for n in _NUMBER.findall(text)] for text in texts)
    return len({_NUMBER.sub("0", text) for text in texts}) == 1 and np.allclose(a, b, 0.01, slack)
