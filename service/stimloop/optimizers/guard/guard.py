"""The limits and the ceilings together, as what the engine may choose from."""

from collections.abc import Sequence

from stimloop.arrays import Mask
from stimloop.optimizers.guard.ceilings import Ceilings
from stimloop.space.limits.allowed import Filter
from stimloop.space.limits.spec import Exposure
from stimloop.space.stimuli import Allowed, Stimuli


class Guard:
    def __init__(self, limits: Filter, ceilings: Ceilings) -> None:
        self._limits, self._ceilings = limits, ceilings

    def for_trial(self, exposure: Exposure, left_out: Sequence[int]) -> Allowed:
        def allowed(stimuli: Stimuli) -> Mask:
            mask = self._limits.given(exposure).copy()
            mask[list(left_out)] = False
            return self._ceilings.narrow(mask, exploring=True)

        return allowed

    def for_answer(self, exposure: Exposure) -> Allowed:
        return lambda stimuli: self._ceilings.narrow(self._limits.given(exposure))

    def not_ruled_out(self, stimuli: Stimuli) -> Mask:
        return self._ceilings.narrow(self._limits.fixed)
