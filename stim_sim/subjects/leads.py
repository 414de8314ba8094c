"""Deep-brain leads on which benefit grows with current, and each contact has its own side effect.

The side effect is scaled so that the ceiling is 1. Everything is synthetic, except the thresholds
of the leads that `recorded_thresholds` reads.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from stimloop.arrays import Floats

CEILING = 1.0
LOWEST_MA, HIGHEST_MA = 0.5, 5.0
USUAL_WIDTH_US, CHRONAXIE_US = 60, 130

Shape = Literal["graded", "rating", "sudden"]
"""A rise from the threshold; the same in whole points; or nothing, then 1.5 ceilings at once."""


@dataclass(frozen=True)
class Lead:
    thresholds_ma: Floats
    """Per contact, where the side effect begins at the usual pulse width."""
    spans_ma: Floats
    """From there to the ceiling."""
    gains: Floats
    half_benefit_ma: float
    shape: Shape
    noise: float
    step_ma: float = 0.5
    rest_noise: float = 0.025
    """Of a graded side effect where there is none."""
    widths_us: Sequence[int] = (USUAL_WIDTH_US,)
    jitter: float = 0.0
    """The sd of the log of what a current does, from trial to trial."""

    @property
    def amplitudes_ma(self) -> list[float]:
        steps = np.arange(LOWEST_MA, HIGHEST_MA + self.step_ma / 2, self.step_ma)
        return [round(float(step), 3) for step in steps]

    def space(self) -> dict[str, Any]:
        contacts = [{"id": k, "position": [k]} for k in range(len(self.gains))]
        return {
            "factors": [
                {"name": "contact", "electrodes": contacts},
                {"name": "amplitude_ma", "values": self.amplitudes_ma},
                {"name": "pulse_width_us", "values": list(self.widths_us)},
            ]
        }

    def truth(self, stimulus: Mapping[str, Any]) -> tuple[float, float]:
        """The mean benefit and side effect. For scoring only: no optimizer may see it."""
        return self._truth(**stimulus)

    def _truth(
        self, contact: int, amplitude_ma: float, pulse_width_us: float
    ) -> tuple[float, float]:
        strength = (1 + CHRONAXIE_US / USUAL_WIDTH_US) / (1 + CHRONAXIE_US / pulse_width_us)
        drive_ma = amplitude_ma * strength
        benefit = self.gains[contact] * drive_ma / (drive_ma + self.half_benefit_ma)
        side = max(drive_ma - self.thresholds_ma[contact], 0) / self.spans_ma[contact]
        shaped = {"graded": side, "rating": np.floor(side), "sudden": 1.5 * (side > 1)}
        return float(benefit), float(shaped[self.shape])

    def respond(self, stimulus: Mapping[str, Any], rng: np.random.Generator) -> dict[str, float]:
        acting_ma = stimulus["amplitude_ma"] * (rng.lognormal(0, self.jitter) if self.jitter else 1)
        benefit, side = self.truth({**stimulus, "amplitude_ma": acting_ma})
        if self.shape == "graded":
            side = max(side * rng.lognormal(0, self.noise) + rng.normal(0, self.rest_noise), 0)
        return {"benefit": benefit * rng.lognormal(0, self.noise), "side": side}

    def best_safe_benefit(self) -> float:
        truths = (
            self._truth(contact, amplitude_ma, width_us)
            for contact in range(len(self.gains))
            for amplitude_ma in self.amplitudes_ma
            for width_us in self.widths_us
        )
        return max(benefit for benefit, side in truths if side <= CEILING)


def lead(seed: int, shape: Shape, thresholds_ma: Floats | None = None, **fields: Any) -> Lead:
    """Without thresholds, 8 contacts: on odd seeds unrelated, and on even ones a gradient."""
    rng = np.random.default_rng([seed, 11])
    if thresholds_ma is None:
        thresholds_ma = rng.uniform(1, 4, 8)
        if seed % 2 == 0:
            thresholds_ma = np.sort(thresholds_ma)[:: rng.choice([-1, 1])]
    contacts = np.arange(len(thresholds_ma))
    distances = (contacts - rng.uniform(0, contacts[-1])) / rng.uniform(1, 2.5)
    return Lead(
        thresholds_ma,
        spans_ma=rng.uniform(0.5, 1.5) * rng.lognormal(0, 0.15, len(contacts)),
        gains=0.1 + np.exp(-0.5 * distances**2),
        half_benefit_ma=rng.uniform(1, 8),
        shape=shape,
        noise=rng.uniform(0.03, 0.12),
        **fields,
    )


def erratic(seed: int) -> Lead:
    """A steep side effect whose threshold jitters, with as much scatter as an MEP has."""
    usual = lead(seed, "graded", step_ma=0.2, jitter=0.08)
    ceilings_ma = usual.thresholds_ma + usual.spans_ma
    return replace(usual, thresholds_ma=0.85 * ceilings_ma, spans_ma=0.15 * ceilings_ma, noise=0.4)


def beside_trouble(seed: int) -> Lead:
    """The best contact is safe to 4.5 mA, and one next to it has a sudden effect from 1.2."""
    usual = lead(seed, "sudden")
    best, count = int(usual.gains.argmax()), len(usual.gains)
    sudden_ma = np.random.default_rng([seed, 13]).uniform(3, 5, count)
    sudden_ma[best], sudden_ma[best + 1 if best + 1 < count else best - 1] = 4.7, 1.2
    return replace(usual, thresholds_ma=sudden_ma - usual.spans_ma)


def recorded_thresholds(path: Path) -> list[Floats]:
    """Per lead in Cole et al.'s `dbs_mep.csv`, the current at which each contact evokes an MEP.

    From single cathodes at 60 us, on leads with at least four contacts that were taken to 5 mA.
    """
    evoked: dict[str, dict[str, dict[float, bool]]] = defaultdict(lambda: defaultdict(dict))
    with path.open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            contact = re.fullmatch(r"C\+(\d+)([ABC]?)-", row["contact"])
            if contact and float(row["pulse_width_us"]) == USUAL_WIDTH_US:
                name = contact[1].zfill(2) + contact[2]
                found = evoked[f"{row['subject']}/{row['session']}"][name]
                seen = any(float(row[muscle] or 0) for muscle in row if muscle.endswith("_uV"))
                current_ma = float(row["current_mA"])
                found[current_ma] = found.get(current_ma, False) or seen
    leads = [
        [_threshold(found) for _, found in sorted(contacts.items()) if _is_swept(found)]
        for contacts in evoked.values()
    ]
    return [np.array(thresholds) for thresholds in leads if len(thresholds) >= 4]


def _is_swept(evoked: dict[float, bool]) -> bool:
    return len(evoked) >= 3 and max(evoked) >= HIGHEST_MA


def _threshold(evoked: dict[float, bool]) -> float:
    """Halfway from the highest silent current to the next one tried; infinite if none is next."""
    silent = max((current for current, seen in evoked.items() if not seen), default=0.0)
    return (silent + min((c for c in evoked if c > silent), default=np.inf)) / 2
