"""Telling a dead channel or a loose lead from a muscle that often does not respond."""

from collections.abc import Sequence
from itertools import takewhile

LEAST_RUN = 4
LEAST_CHANCE = 2e-4
"""With nothing else known of the muscle, 8 zeros in a row fall below this."""
LEAST_STUCK = 8
FAINT_SHARE = 0.03
"""Of the third largest response, so that an artefact or two do not make all the rest faint."""


def symptom(responses: Sequence[float | None], *, sought: bool) -> str | None:
    """What is wrong with a channel's latest responses, if anything.

    Only one that the search `sought` to raise is suspected for being faint or constant.
    """
    measured = [response for response in responses if response is not None]
    if count := suspicious_zeros(measured):
        return f"has read exactly 0 for the last {count} trials"
    if sought and len(measured) >= LEAST_STUCK and len(set(measured)) == 1:
        return f"has read exactly {measured[0]:g} for the last {len(measured)} trials"
    if sought and len(measured) > LEAST_RUN:
        faint = FAINT_SHARE * sorted(map(abs, measured))[-3]
        if count := suspicious_zeros([y if abs(y) > faint else 0 for y in measured]):
            return f"has read next to nothing for the last {count} trials"
    return None


def suspicious_zeros(responses: Sequence[float | None]) -> int:
    """How many zeros end these responses, if the ones before make that unlikely; else 0."""
    measured = [response for response in responses if response is not None]
    run = len(list(takewhile(lambda response: response == 0, reversed(measured))))
    earlier = measured[: len(measured) - run]
    rate = (earlier.count(0) + 1) / (len(earlier) + 3)
    return run if run >= LEAST_RUN and rate**run < LEAST_CHANCE else 0
