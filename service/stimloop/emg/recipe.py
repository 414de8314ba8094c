"""A protocol's `emg` section, and the traces that it takes."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from stimloop.schema import Model, Name, Number, Positive, optional

MAX_TRACE_SAMPLES = 100_000
_MIN_CUTOFF_RATIO = 1e-5  # of the sampling rate; below it a filter's poles round to 1
_OF_THE_WAVEFORM = ("peak_to_peak", "rms", "latency")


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
    the waveform itself, and have no filter unless one is given. A latency is never filtered.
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

    @property
    def is_of_waveform(self) -> bool:
        return self.measure in _OF_THE_WAVEFORM

    def sample(self, after_stimulus_ms: float) -> int:
        return round((self.stimulus_at_ms + after_stimulus_ms) * self.sampling_rate_hz / 1000)

    def ms(self, sample: float) -> float:
        """After the stimulus."""
        return sample * (1000 / self.sampling_rate_hz) - self.stimulus_at_ms

    def count(self, ms: float) -> int:
        """How many samples last that long; at least one."""
        return max(1, round(ms * self.sampling_rate_hz / 1000))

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
