"""Telling a dead channel or a loose lead from a muscle that often does not respond."""

from collections.abc import Sequence
from itertools import takewhile

LEAST_RUN = 4
LEAST_CHANCE = 2e-4
"""With nothing else known of the muscle, 8 zeros in a row fall below this."""


def suspicious_zeros(responses: Sequence[float | None]) -> int:
    """How many zeros end these responses, if the ones before make that unlikely; else 0."""
    measured = [response for response in responses if response is not None]
    run = len(list(takewhile(lambda response: response == 0, reversed(measured))))
    earlier = measured[: len(measured) - run]
    rate = (earlier.count(0) + 1) / (len(earlier) + 3)
    return run if run >= LEAST_RUN and rate**run < LEAST_CHANCE else 0
