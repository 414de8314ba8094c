"""What is kept of a trace. These shapes are stored, and so only ever grow."""

import base64
from typing import Literal, Self

import numpy as np
from pydantic import Field, StrictBool

from stimloop.emg.sweep import Sweep
from stimloop.schema import MAX_MAGNITUDE, Model, Number, optional

Fault = Literal["flat_trace", "clipped", "artefact_tail", "window_edge", "noisy_baseline"]

_BINS = 96
_LEVELS = 255
_MARGIN = 0.35  # of the window's length, shown before the stimulus and after the window


class Outline(Model):
    """The lowest and highest sample in each of 96 equal spans: enough to draw it, and no more."""

    from_ms: Number
    to_ms: Number
    low: Number
    high: Number
    levels: str = Field(
        pattern="^[A-Za-z0-9+/]{256}$",
        description="Base64 of a byte each, from `low` to `high`: the lowest, then the highest.",
    )

    @classmethod
    def of(cls, sweep: Sweep) -> Self:
        """Without hum and blanked spans. An artefact is cut short, or it would flatten the rest."""
        margin = round(_MARGIN * (sweep.end - sweep.stimulus))
        first = max(0, min(sweep.stimulus - margin, sweep.rest.start if sweep.rest else 0))
        first = max(first, sweep.stimulus - 3 * margin)
        shown = sweep.samples[first : sweep.end + margin + 1]
        lead_in = sweep.lead_in(sweep.start) - first
        before = shown[: max(0, sweep.rest.stop - first) if sweep.rest else 0]
        wanted = np.concatenate([before, shown[lead_in:]])
        room = np.ptp(wanted) / 4
        low, high = max(shown.min(), wanted.min() - room), min(shown.max(), wanted.max() + room)
        starts = np.arange(_BINS) * len(shown) // _BINS
        ends = np.array([np.minimum.reduceat(shown, starts), np.maximum.reduceat(shown, starts)])
        levels = (ends.clip(low, high) - low) / (high - low or 1) * _LEVELS
        return cls(
            from_ms=round(sweep.recipe.ms(first), 3),
            to_ms=round(sweep.recipe.ms(first + len(shown)), 3),
            low=rounded(low, 7),
            high=rounded(high, 7),
            levels=base64.b64encode(levels.round().astype(np.uint8).tobytes()).decode(),
        )

    def points(self) -> tuple[list[float], list[float], list[float]]:
        """Each span's middle in ms, its lowest and its highest."""
        levels = np.frombuffer(base64.b64decode(self.levels), np.uint8).reshape(2, _BINS)
        ms = self.from_ms + (np.arange(_BINS) + 0.5) / _BINS * (self.to_ms - self.from_ms)
        lows, highs = (self.low + levels / _LEVELS * (self.high - self.low)).tolist()
        return ms.round(2).tolist(), [rounded(y, 6) for y in lows], [rounded(y, 6) for y in highs]


class TraceReport(Model):
    baseline: Number | None = optional("The recipe's measure, taken before the stimulus.")
    faults: dict[Fault, Number | None] = Field(
        default_factory=dict,
        description="Each with how large a response it concerns, where that can be said.",
        exclude_if=lambda faults: not faults,
    )
    set_aside: StrictBool = Field(
        False,
        description="Its response is not learned from and clears nothing, but can break a limit.",
        exclude_if=lambda aside: not aside,
    )
    outline: Outline


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{min(max(value, -MAX_MAGNITUDE), MAX_MAGNITUDE):.{digits}g}")
