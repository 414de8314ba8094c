"""A trace's response, and the checks of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stimloop.arrays import Floats
from stimloop.emg.edges import cut_share
from stimloop.emg.latency import find_onset
from stimloop.emg.recipe import EmgRecipe
from stimloop.emg.report import Fault, Outline, TraceReport, rounded
from stimloop.emg.saturation import is_clipped, is_flat
from stimloop.emg.sizes import before_stimulus, measured, size, size_at_rest
from stimloop.emg.sweep import Sweep
from stimloop.emg.tails import Tail, find_tail
from stimloop.errors import InvalidInput
from stimloop.schema import MAX_MAGNITUDE

_NEAR_CRITERION = 2 / 3
_TAIL_SHARE = 1 / 3  # of the response
_TAIL_SDS = 8


class Score(NamedTuple):
    response: float
    active: bool
    """Before the stimulus, by the recipe's `reject_baseline_above`."""
    report: TraceReport


class _Reading(NamedTuple):
    response: float
    faults: dict[Fault, float | None]
    void: bool = False


def score(
    recipe: EmgRecipe,
    trace: Sequence[float] | Floats,
    name: str = "trace",
    *,
    criterion: float | None = None,
    clip_at: float | None = None,
) -> Score:
    """`criterion` is the size that counts as a response, where the goal has one."""
    sweep = Sweep(recipe, trace, name)
    baseline = size_at_rest(sweep)
    if recipe.measure == "latency":
        response, faults, void = _latency(sweep)
    else:
        response, faults, void = _size(sweep, baseline, criterion)
    if not abs(response) <= MAX_MAGNITUDE:
        raise InvalidInput(f"{name} scores above {MAX_MAGNITUDE:g}; check its unit")
    if is_clipped(sweep, clip_at):
        # It began before it reached the rail, and it is at least as large as it reads.
        stands = recipe.measure == "latency" or (criterion is not None and response >= criterion)
        faults, void = {"clipped": None, **faults}, void or not stands
    elif is_flat(sweep):
        faults, void = {"flat_trace": None}, True
    limit = recipe.reject_baseline_above
    report = TraceReport(
        baseline=None if baseline is None else rounded(baseline),
        faults={fault: amount and rounded(amount) for fault, amount in faults.items()},
        set_aside=void,
        outline=Outline.of(sweep),
    )
    return Score(response, bool(limit and np.abs(before_stimulus(sweep)).mean() > limit), report)


def warm_up(recipe: EmgRecipe) -> None:
    """SciPy's filters take a second to load, which should not fall between two stimuli."""
    score(recipe, [0.0] * (recipe.sample(recipe.window_ms[1]) + 1))


def _size(sweep: Sweep, baseline: float | None, criterion: float | None) -> _Reading:
    recipe, tail = sweep.recipe, find_tail(sweep)
    window = measured(recipe, sweep.samples, sweep.window)
    whole = size(recipe, window)
    response = size(recipe, window, before_stimulus(sweep)) if recipe.subtract_baseline else whole
    faults: dict[Fault, float | None] = {}
    void = False
    if tail and (of_tail := _of_tail(sweep, tail, baseline, criterion)) > _TAIL_SHARE * whole:
        faults["artefact_tail"] = of_tail
        # Under the criterion it is a no, whatever made it. Above, the tail would pass for a yes.
        void = bool(criterion and response >= criterion and of_tail >= whole / 2)
    elif (share := cut_share(sweep, window, tail)) is not None:
        faults["window_edge"] = whole / max(share, 0.01)
    # Subtracting the baseline takes off the noise's mean, and leaves only its scatter.
    near = _NEAR_CRITERION * (2 if recipe.subtract_baseline else 1)
    if criterion and baseline and baseline >= near * criterion:
        faults["noisy_baseline"] = baseline
    return _Reading(response, faults, void)


def _of_tail(sweep: Sweep, tail: Tail, baseline: float | None, criterion: float | None) -> float:
    """What the tail alone would score; 0 if that is lost in the noise, and far from a criterion."""
    alone = sweep.blanked(tail.samples)
    amount = size(sweep.recipe, measured(sweep.recipe, alone, sweep.window))
    stands_out = np.abs(alone[sweep.window]).max() > _TAIL_SDS * sweep.noise_sd
    near_criterion = criterion and amount >= criterion / 2
    return amount if near_criterion or (stands_out and amount > (baseline or 0)) else 0.0


def _latency(sweep: Sweep) -> _Reading:
    tail = find_tail(sweep)
    sample, hidden = find_onset(sweep, tail)
    latency = sweep.recipe.ms(min(sweep.end if sample is None else sample, sweep.end))
    if hidden:
        return _Reading(latency, {"artefact_tail" if tail else "window_edge": None}, void=True)
    return _Reading(latency, {"window_edge": None} if (sample or 0) >= sweep.end else {})
