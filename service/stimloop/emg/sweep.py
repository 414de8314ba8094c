"""One trace made ready to measure: its window, its level at rest and its noise."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stimloop.arrays import Floats
from stimloop.emg.mains import hum
from stimloop.emg.recipe import EmgRecipe
from stimloop.errors import InvalidInput

_EARLY_ARTEFACT_MS = 2  # a late trigger or an amplifier's filter puts it before the stimulus
_LEAD_IN_MS = 8
_QUIET_STRETCH_MS = 10


class Sweep:
    def __init__(
        self, recipe: EmgRecipe, trace: Sequence[float] | Floats, name: str = "trace"
    ) -> None:
        self.recipe, self.name, self.raw = recipe, name, np.asarray(trace, dtype=float)
        self.stimulus = recipe.sample(0)
        self.start, self.end = map(recipe.sample, recipe.window_ms)
        self.window = slice(self.start, self.end + 1)
        if len(trace) <= self.end:
            raise InvalidInput(
                f"{name} has {len(trace)} samples and the window needs {self.end + 1}; "
                "check sampling_rate_hz and stimulus_at_ms"
            )
        self.kept = np.ones(len(trace), dtype=bool)
        """Not blanked."""
        for first, last in recipe.blank_ms or ():
            self.kept[max(0, recipe.sample(first)) : recipe.sample(last) + 1] = False
        if not self.kept.any():
            raise InvalidInput("blank_ms covers the whole trace")
        self.without_hum = self.raw - hum(recipe, self.raw, self.kept)
        self.samples = self.blanked(self.without_hum)

    def blanked(self, samples: Floats) -> Floats:
        """With a straight line drawn across each blanked span."""
        if not self.recipe.blank_ms:
            return samples
        kept = np.flatnonzero(self.kept)
        return np.asarray(np.interp(np.arange(len(samples)), kept, samples[kept]))

    def lead_in(self, until: int) -> int:
        """Where the stretch begins that leads up to a sample, clear of the artefact's spike."""
        return max((self.stimulus + until) // 2, until - self.recipe.count(_LEAD_IN_MS))

    @cached_property
    def rest(self) -> slice | None:
        """The baseline, if the trace has enough of one to tell its noise."""
        first = max(0, self.recipe.sample(-self.recipe.baseline_ms))
        last = self.recipe.sample(-_EARLY_ARTEFACT_MS)
        return slice(first, last) if last - first > self.recipe.count(_EARLY_ARTEFACT_MS) else None

    @cached_property
    def level(self) -> float:
        """Without a baseline, the trace's end is the likeliest to be at rest."""
        return float(np.median(self.samples[self.rest or slice(3 * len(self.raw) // 4, None)]))

    @cached_property
    def noise_sd(self) -> float:
        """Of the baseline or, without one, of the trace's quieter stretches."""
        if self.rest:
            return spread(self.samples[self.rest])
        size = min(len(self.raw), self.recipe.count(_QUIET_STRETCH_MS))
        stretches = self.samples[: len(self.raw) // size * size].reshape(-1, size)
        return float(np.quantile([spread(stretch) for stretch in stretches[:32]], 0.25))


def spread(samples: Floats) -> float:
    """The SD about a straight line, so that drift is not taken for noise."""
    places, centred = np.arange(len(samples)) - (len(samples) - 1) / 2, samples - samples.mean()
    return float(np.std(centred - places * (places @ centred) / (places @ places or 1)))
