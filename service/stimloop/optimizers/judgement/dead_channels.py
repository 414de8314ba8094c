"""Telling a dead channel or a loose lead from a muscle that often does not respond."""

import math
from collections.abc import Sequence
from itertools import takewhile

from stimloop.optimizers.judgement.silence import silence_is_a_result
from stimloop.surrogates.problem import Problem
from stimloop.tuning import Judging


def symptom(problem: Problem, response: int, latest: Sequence[float | None]) -> str | None:
    """What is wrong with a channel's latest responses, if anything.

    Only the one that the search seeks to raise is suspected for being faint or constant.
    """
    its = problem.responses[response]
    guarded = its.kind == "size" and its.ceiling < math.inf and problem.weights[response] >= 0
    if silence_is_a_result(problem, response) and not guarded:
        return None
    tuning, measured = problem.tuning.judging, [value for value in latest if value is not None]
    if count := suspicious_zeros(measured, tuning):
        return f"has read exactly 0 for the last {count} trials"
    sought = [k for k, weight in enumerate(problem.weights) if weight > 0]
    if problem.needs.along or sought != [response]:
        return None
    if len(measured) >= tuning.stuck_trials and len(set(measured)) == 1:
        return f"has read exactly {measured[0]:g} for the last {len(measured)} trials"
    if len(measured) > tuning.least_trials:
        faint = tuning.faint_share * sorted(map(abs, measured))[-3]
        if count := suspicious_zeros([y if abs(y) > faint else 0 for y in measured], tuning):
            return f"has read next to nothing for the last {count} trials"
    return None


def suspicious_zeros(measured: list[float], tuning: Judging) -> int:
    """How many zeros end these responses, if the ones before make that unlikely; else 0."""
    run = len(list(takewhile(lambda response: response == 0, reversed(measured))))
    earlier = measured[: len(measured) - run]
    rate = (earlier.count(0) + 1) / (len(earlier) + 3)
    return run if run >= tuning.least_trials and rate**run < tuning.dead_chance else 0
