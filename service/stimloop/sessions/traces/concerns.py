"""When faulty traces are worth a warning, and when they leave the answer in doubt.

A false alarm teaches people to dismiss the true one. So a fault that an ordinary session has now
and then counts only when it is frequent, and large enough to change the answer.
"""

from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from stimloop.emg.report import Fault
from stimloop.optimizers.goals.base import Goal
from stimloop.sessions.ledger import Ledger
from stimloop.sessions.traces.faults import WORDING, in_words
from stimloop.sessions.traces.scoring import criteria
from stimloop.sessions.traces.tally import MOST_KEPT

_NEVER_ORDINARY = ("flat_trace", "clipped")
_FEWEST = 3
_FREQUENT = 0.1
_FREQUENT_NOISE = 0.25
_LATEST, _OF_THE_LATEST = 10, 5
_OF_CRITERION = 0.5
_OF_LARGEST = 0.25
_SETTLED_AFTER = 10
_GROSS = 10  # times the baseline
_MOST_NAMED = 3


class _Concern(NamedTuple):
    fault: Fault
    muscle: int
    trials: int
    sizes: list[float]
    frequent: bool
    premature: bool
    """It looks large only beside a climb's first responses, which may be none."""


def trace_warnings(ledger: Ledger, goal: Goal) -> Iterator[tuple[str, str]]:
    concerns = [
        concern
        for concern in _concerns(ledger, goal)
        if concern.fault in _NEVER_ORDINARY or (concern.frequent and not concern.premature)
    ]
    for fault, wording in WORDING.items():
        if these := [_in_words(concern, goal) for concern in concerns if concern.fault == fault]:
            more = len(these) - _MOST_NAMED
            rest = f" The same goes for {more} more." if more > 0 else ""
            yield fault, f"{' '.join(these[:_MOST_NAMED])}{rest} {wording.cure}"


def trace_caveat(ledger: Ledger, goal: Goal) -> str | None:
    """Of a frequent fault that bends what is learned of a response which the goal asks about."""
    for concern in _concerns(ledger, goal):
        criterion, largest = criteria(goal)[concern.muscle], ledger.traces[concern.muscle].largest
        # A flat trace is only missing, and a rail above the criterion hides no yes.
        harmless = concern.fault == "flat_trace" or (
            concern.fault == "clipped" and criterion and max(largest, default=0) >= criterion
        )
        if concern.frequent and not harmless and (goal.weights[concern.muscle] or criterion):
            return f"{_in_words(concern, goal)} So this answer may be wrong."
    return None


def _concerns(ledger: Ledger, goal: Goal) -> Iterator[_Concern]:
    for k, (tally, criterion) in enumerate(zip(ledger.traces, criteria(goal), strict=False)):
        least = _OF_CRITERION * (criterion or 0) or _OF_LARGEST * min(tally.largest, default=0)
        early = not criterion and tally.traces < _SETTLED_AFTER and ledger.state != "finished"
        for fault, kept in tally.faults.items():
            if trials := [trial for trial, amount in kept if amount is None or amount >= least]:
                sizes = [amount for _, amount in kept if amount is not None]
                gross = (
                    tally.baseline is not None and max(sizes, default=0) > _GROSS * tally.baseline
                )
                among = tally.traces if len(kept) < MOST_KEPT else ledger.issued - kept[0][0]
                frequent = _is_frequent(fault, trials, among, ledger.issued)
                premature = early and bool(sizes) and not gross
                yield _Concern(fault, k, len(trials), sizes, frequent, premature)


def _is_frequent(fault: Fault, trials: list[int], among: int, latest: int) -> bool:
    """Over the session, or of late."""
    share = _FREQUENT_NOISE if fault == "noisy_baseline" else _FREQUENT
    lately = sum(trial >= latest - _LATEST for trial in trials)
    return len(trials) >= max(min(_FEWEST, among), share * among) or lately >= _OF_THE_LATEST


def _in_words(concern: _Concern, goal: Goal) -> str:
    response, count = goal.responses[concern.muscle], concern.trials
    trials = f"{'at least ' * (count == MOST_KEPT)}{count} trial{'s' * (count > 1)}"
    sizes = ""
    if concern.fault == "noisy_baseline":
        noise, criterion = median(concern.sizes), criteria(goal)[concern.muscle]
        sizes = f": {noise:.3g} against {criterion:g}"
    return f"In {trials}, {in_words(concern.fault, response.name)}{sizes}."
