"""The constants of the guard that were chosen by their effect."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Guarding:
    """A load is a response as a share of its ceiling."""

    rungs: int = 8
    """From an intensity's lowest level to its highest, where it has more levels than that."""
    ceiling_rungs: int = 12
    """The same under a ceiling."""
    step_sd: float = 1.0
    """A stronger stimulus is tried if it is expected this far under the ceiling, in trials' sd."""
    repeat_sd: float = 2.0
    """One is repeated if its trials lie this far under, and recommended if its mean does."""
    silent_load: float = 0.1
    """Below this, a repeat says little about the noise at the ceiling."""
    stirring_load: float = 0.15
    """A load that has risen by this much has begun to respond."""
    warning_load: float = 0.5
    """A breach with nothing as high below it came without warning."""
    trusted_repeats: int = 3
    """Until a stimulus is cleared this often, its trend is taken to be the worst that is known."""
    wary_pitches: float = 2.5
    """This near a breach, its level is closed until the rung below has `wary_repeats`."""
    wary_repeats: int = 6
    untried_credit: float = 0.2
    """What an untried site counts for against the breaches around it; an adjacent one is 0.6."""
    quorum: int = 8
    """What this many sites have reached, with trouble nowhere below it, is open to all."""


GUARDING = Guarding()
