"""From a raw EMG trace to one response. No I/O."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from stimloop.arrays import Floats
from stimloop.errors import InvalidInput
from stimloop.schema import MAX_MAGNITUDE, Model, Number, Positive

MAX_TRACE_SAMPLES = 100_000
_MIN_CUTOFF_RATIO = 1e-5  # of the sampling rate; below it a filter's poles round to 1

Trace = Annotated[list[Number], Field(min_length=2, max_length=MAX_TRACE_SAMPLES, fail_fast=True)]
_Milliseconds = Annotated[float, Field(strict=True, ge=0, le=1e6)]


class EmgRecipe(Model):
    """High-pass, rectify, low-pass, then measure in a window. The filters are zero-phase."""

    sampling_rate_hz: float = Field(strict=True, gt=0, le=1e6)
    stimulus_at_ms: _Milliseconds = Field(description="From a trace's first sample.")
    highpass_hz: Positive | None = Field(70, description="Null leaves the filter out.")
    lowpass_hz: Positive | None = Field(30, description="Null leaves the filter out.")
    filter_order: int = Field(2, strict=True, ge=1, le=8, description="Of each Butterworth.")
    window_ms: tuple[_Milliseconds, _Milliseconds] = Field(
        (10, 55), description="Start and end, after the stimulus."
    )
    measure: Literal["peak", "area"] = Field(
        "peak", description="The area is in the trace's unit times milliseconds."
    )
    baseline_ms: _Milliseconds = Field(30, description="How much, just before the stimulus.")
    subtract_baseline: StrictBool = False
    reject_baseline_above: Positive | None = Field(
        None,
        description="A trial is invalid if any muscle's mean rectified baseline is above this.",
    )

    @property
    def uses_baseline(self) -> bool:
        return self.subtract_baseline or self.reject_baseline_above is not None

    def sample(self, after_stimulus_ms: float) -> int:
        return round((self.stimulus_at_ms + after_stimulus_ms) * self.sampling_rate_hz / 1000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        lowest, nyquist = self.sampling_rate_hz * _MIN_CUTOFF_RATIO, self.sampling_rate_hz / 2
        for name in ("highpass_hz", "lowpass_hz"):
            if (cutoff := getattr(self, name)) and not lowest <= cutoff < nyquist:
                raise ValueError(
                    f"{name} must be at least {lowest:g} and below half the sampling rate, "
                    f"{nyquist:g} Hz"
                )
        start, end = map(self.sample, self.window_ms)
        if start >= end:
            raise ValueError("window_ms must end at least one sample after it starts")
        if end >= MAX_TRACE_SAMPLES:
            raise ValueError(f"window_ms ends past the longest trace ({MAX_TRACE_SAMPLES:,})")
        if self.uses_baseline and not 0 <= self.sample(-self.baseline_ms) < self.sample(0) - 1:
            raise ValueError("baseline_ms must span two samples and fit before stimulus_at_ms")
        return self


def score(recipe: EmgRecipe, trace: Sequence[float], name: str = "trace") -> tuple[float, bool]:
    """The response, and whether the muscle was already active before the stimulus."""
    start, end = map(recipe.sample, recipe.window_ms)
    if len(trace) <= end:
        raise InvalidInput(
            f"{name} has {len(trace)} samples and the window needs {end + 1}; "
            "check sampling_rate_hz and stimulus_at_ms"
        )
    samples = np.asarray(trace, dtype=float)
    envelope = _filter(recipe, _rectified(recipe, samples), "lowpass", recipe.lowpass_hz)
    window = envelope[start : end + 1]
    baseline = _baseline(recipe, samples) if recipe.uses_baseline else 0.0
    if recipe.subtract_baseline:
        window = window - baseline
    step_ms = 1000 / recipe.sampling_rate_hz
    response = window.max() if recipe.measure == "peak" else np.trapezoid(window, dx=step_ms)
    if not abs(response) <= MAX_MAGNITUDE:
        raise InvalidInput(f"{name} scores above {MAX_MAGNITUDE:g}; check its unit")
    return float(response), baseline > (recipe.reject_baseline_above or np.inf)


def warm_up(recipe: EmgRecipe) -> None:
    """SciPy's filters take a second to load, which should not fall between two stimuli."""
    score(recipe, [0.0] * (recipe.sample(recipe.window_ms[1]) + 1))


def _baseline(recipe: EmgRecipe, samples: Floats) -> float:
    # Filtered apart from what follows: a zero-phase filter spreads the response and the stimulus
    # artefact back in time, so the strongest responses would reject their own trials.
    before = _rectified(recipe, samples[: recipe.sample(0)])
    return float(before[recipe.sample(-recipe.baseline_ms) :].mean())


def _rectified(recipe: EmgRecipe, samples: Floats) -> Floats:
    return np.abs(_filter(recipe, samples, "highpass", recipe.highpass_hz))


def _filter(recipe: EmgRecipe, samples: Floats, kind: str, cutoff_hz: float | None) -> Floats:
    if cutoff_hz is None:
        return samples
    from scipy.signal import sosfiltfilt

    period = recipe.sampling_rate_hz / cutoff_hz
    # Mirrored for three periods, so that the filter has settled when it reaches the trace.
    padding = min(len(samples) - 1, round(3 * period))
    sections = _butterworth(recipe.filter_order, kind, period)
    return np.asarray(sosfiltfilt(sections, samples, padtype="even", padlen=padding))


@lru_cache(maxsize=64)
def _butterworth(order: int, kind: str, period_samples: float) -> Floats:
    from scipy.signal import butter

    return np.asarray(butter(order, 2 / period_samples, kind, output="sos"))
