"""From a raw EMG trace to one response. No I/O."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool, model_validator

from stimloop.arrays import Floats
from stimloop.errors import InvalidInput
from stimloop.schema import MAX_MAGNITUDE, Model, Name, Number, Positive, optional

MAX_TRACE_SAMPLES = 100_000
_MIN_CUTOFF_RATIO = 1e-5  # of the sampling rate; below it a filter's poles round to 1
_OF_THE_WAVEFORM = ("peak_to_peak", "rms", "latency")
_MAINS_HARMONICS = 3
_MAINS_CYCLES = 5  # fitted; over more, the mains' frequency is not steady enough
_ONSET_SDS = 5
_ONSET_LASTS_MS = 1


def _flat(value: Any) -> Any:
    """An N x 1 or 1 x N array arrives as a list of lists."""
    if isinstance(value, list) and value and isinstance(value[0], list):
        if len(value) == 1:
            return value[0]
        if all(isinstance(row, list) and len(row) == 1 for row in value):
            return [row[0] for row in value]
    return value


def _several(value: Any) -> Any:
    one = isinstance(value, list | tuple) and value and not isinstance(value[0], list | tuple)
    return [value] if one else value


Trace = Annotated[
    list[Number],
    Field(min_length=2, max_length=MAX_TRACE_SAMPLES, fail_fast=True),
    BeforeValidator(_flat),
]
_Milliseconds = Annotated[float, Field(strict=True, ge=0, le=1e6)]
_Window = tuple[_Milliseconds, _Milliseconds]
_Span = tuple[Annotated[float, Field(strict=True, ge=-1e6, le=1e6)], _Milliseconds]
_Spans = Annotated[list[_Span], Field(max_length=256), BeforeValidator(_several)]


class EmgRecipe(Model):
    """Blank the artefact, remove the mains, filter with zero phase, then measure in a window.

    `peak` and `area` measure the envelope: high-pass, rectify, low-pass. The other measures take
    the waveform itself, and have no filter unless one is given.
    """

    sampling_rate_hz: float = Field(strict=True, gt=0, le=1e6)
    stimulus_at_ms: _Milliseconds = Field(description="From a trace's first sample.")
    highpass_hz: Positive | None = Field(70, description="Null leaves the filter out.")
    lowpass_hz: Positive | None = Field(30, description="Null leaves the filter out.")
    filter_order: int = Field(2, strict=True, ge=1, le=8, description="Of each Butterworth.")
    window_ms: _Window = Field((10, 55), description="Start and end, after the stimulus.")
    measure: Literal["peak", "area", "peak_to_peak", "rms", "latency"] = Field(
        "peak", description="The area is in the trace's unit times ms, and the latency in ms."
    )
    baseline_ms: _Milliseconds = Field(30, description="How much, just before the stimulus.")
    subtract_baseline: StrictBool = False
    reject_baseline_above: Positive | None = Field(
        None,
        description="A trial is invalid if any muscle's mean rectified baseline is above this.",
    )
    windows_ms: dict[Name, _Window] | None = optional(
        "By muscle, in place of `window_ms`.", max_length=64
    )
    blank_ms: _Spans | None = optional("Start and end of each artefact, from the stimulus.")
    notch_hz: float | None = optional("The mains' frequency.", strict=True, ge=10, le=1000)
    onset_above: Positive | None = optional("For the latency. By default, 5 SD of the baseline.")

    @property
    def uses_baseline(self) -> bool:
        for_onset = self.measure == "latency" and self.onset_above is None
        return for_onset or self.subtract_baseline or self.reject_baseline_above is not None

    def sample(self, after_stimulus_ms: float) -> int:
        return round((self.stimulus_at_ms + after_stimulus_ms) * self.sampling_rate_hz / 1000)

    def for_muscle(self, muscle: str) -> Self:
        window = (self.windows_ms or {}).get(muscle)
        return self.model_copy(update={"window_ms": window}) if window else self

    @model_validator(mode="before")
    @classmethod
    def _unfiltered_waveform(cls, fields: Any) -> Any:
        # The envelope's filters would flatten a motor evoked potential.
        if isinstance(fields, dict) and fields.get("measure") in _OF_THE_WAVEFORM:
            return {"highpass_hz": None, "lowpass_hz": None} | fields
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        lowest, nyquist = self.sampling_rate_hz * _MIN_CUTOFF_RATIO, self.sampling_rate_hz / 2
        for name in ("highpass_hz", "lowpass_hz", "notch_hz"):
            if (cutoff := getattr(self, name)) and not lowest <= cutoff < nyquist:
                raise ValueError(
                    f"{name} must be at least {lowest:g} and below half the sampling rate, "
                    f"{nyquist:g} Hz"
                )
        windows = {f"windows_ms.{muscle}": w for muscle, w in (self.windows_ms or {}).items()}
        for name, window in ({"window_ms": self.window_ms} | windows).items():
            start, end = map(self.sample, window)
            if start >= end:
                raise ValueError(f"{name} must end at least one sample after it starts")
            if end >= MAX_TRACE_SAMPLES:
                raise ValueError(f"{name} ends past the longest trace ({MAX_TRACE_SAMPLES:,})")
            if any(first <= window[0] and window[1] <= last for first, last in self.blank_ms or ()):
                raise ValueError(f"blank_ms covers the whole of {name}")
        if any(first >= last for first, last in self.blank_ms or ()):
            raise ValueError("each span of blank_ms must end after it starts")
        if self.uses_baseline and not 0 <= self.sample(-self.baseline_ms) < self.sample(0) - 1:
            raise ValueError("baseline_ms must span two samples and fit before stimulus_at_ms")
        if self.notch_hz and self.stimulus_at_ms < 1000 / self.notch_hz:
            raise ValueError("notch_hz needs one cycle of the mains before stimulus_at_ms")
        if self.measure == "latency" and self.subtract_baseline:
            raise ValueError("subtract_baseline does not apply to a latency")
        if self.measure != "latency" and self.onset_above:
            raise ValueError("onset_above applies only to the measure `latency`")
        return self


def score(recipe: EmgRecipe, trace: Sequence[float], name: str = "trace") -> tuple[float, bool]:
    """The response, and whether the muscle was already active before the stimulus."""
    start, end = map(recipe.sample, recipe.window_ms)
    if len(trace) <= end:
        raise InvalidInput(
            f"{name} has {len(trace)} samples and the window needs {end + 1}; "
            "check sampling_rate_hz and stimulus_at_ms"
        )
    samples = _without_artefacts(recipe, np.asarray(trace, dtype=float))
    waveform = _highpassed(recipe, samples)
    measured = waveform if recipe.measure in _OF_THE_WAVEFORM else np.abs(waveform)
    window = _filter(recipe, measured, "lowpass", recipe.lowpass_hz)[start : end + 1]
    baseline = _baseline(recipe, samples) if recipe.uses_baseline else np.zeros(1)
    response = _measure(recipe, window, baseline)
    if not abs(response) <= MAX_MAGNITUDE:
        raise InvalidInput(f"{name} scores above {MAX_MAGNITUDE:g}; check its unit")
    return response, float(np.abs(baseline).mean()) > (recipe.reject_baseline_above or np.inf)


def warm_up(recipe: EmgRecipe) -> None:
    """SciPy's filters take a second to load, which should not fall between two stimuli."""
    score(recipe, [0.0] * (recipe.sample(recipe.window_ms[1]) + 1))


def _measure(recipe: EmgRecipe, window: Floats, baseline: Floats) -> float:
    step_ms = 1000 / recipe.sampling_rate_hz
    rest = baseline if recipe.subtract_baseline else np.zeros(1)
    match recipe.measure:
        case "peak":
            return float((window - np.abs(rest).mean()).max())
        case "area":
            return float(np.trapezoid(window - np.abs(rest).mean(), dx=step_ms))
        case "peak_to_peak":
            return float(np.ptp(window) - np.ptp(rest))
        case "rms":
            return float(np.sqrt(np.mean(window**2)) - np.sqrt(np.mean(rest**2)))
        case "latency":
            above = np.abs(window - baseline.mean()) > (
                recipe.onset_above or _ONSET_SDS * baseline.std()
            )
            run = max(1, round(_ONSET_LASTS_MS / step_ms))
            onsets = np.flatnonzero(np.convolve(above, np.ones(run), "valid") == run)
            onset = onsets[0] if len(onsets) else len(window) - 1
            return float(
                (recipe.sample(recipe.window_ms[0]) + onset) * step_ms - recipe.stimulus_at_ms
            )


def _without_artefacts(recipe: EmgRecipe, samples: Floats) -> Floats:
    """The mains subtracted, and a straight line drawn across each blanked span."""
    if not (recipe.blank_ms or recipe.notch_hz):
        return samples
    kept = np.ones(len(samples), dtype=bool)
    for first, last in recipe.blank_ms or ():
        kept[max(0, recipe.sample(first)) : recipe.sample(last) + 1] = False
    if not kept.any():
        raise InvalidInput("blank_ms covers the whole trace")
    indices = np.flatnonzero(kept)
    if recipe.notch_hz:
        samples = samples - _mains(recipe, recipe.notch_hz, samples, indices)
    return np.asarray(np.interp(np.arange(len(samples)), indices, samples[indices]))


def _mains(recipe: EmgRecipe, mains_hz: float, samples: Floats, usable: Any) -> Floats:
    """The hum and its harmonics, fitted before the stimulus and continued through the trace.

    A recursive notch has no time to settle in one sweep, and rings after a large response.
    """
    earliest = recipe.sample(-1000 * _MAINS_CYCLES / mains_hz)
    before = usable[(earliest <= usable) & (usable < recipe.sample(0))]
    cycles = np.arange(1, _MAINS_HARMONICS + 1) * mains_hz / recipe.sampling_rate_hz
    phases = 2 * np.pi * np.outer(np.arange(len(samples)), cycles[cycles < 0.5])
    waves = np.hstack([np.sin(phases), np.cos(phases)])
    with_offset = np.column_stack([waves[before], np.ones(len(before))])
    return np.asarray(waves @ np.linalg.lstsq(with_offset, samples[before])[0][:-1])


def _baseline(recipe: EmgRecipe, samples: Floats) -> Floats:
    # Filtered apart from what follows: a zero-phase filter spreads the response and the stimulus
    # artefact back in time, so the strongest responses would reject their own trials.
    return _highpassed(recipe, samples[: recipe.sample(0)])[recipe.sample(-recipe.baseline_ms) :]


def _highpassed(recipe: EmgRecipe, samples: Floats) -> Floats:
    if recipe.measure in _OF_THE_WAVEFORM and recipe.highpass_hz is None:
        # Only the amplifier's offset goes: the level before the stimulus, where there is any.
        return np.asarray(samples - np.median(samples[: recipe.sample(0) or None]))
    return _filter(recipe, samples, "highpass", recipe.highpass_hz)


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
