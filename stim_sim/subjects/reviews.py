"""Synthetic patients for a monopolar review: a symptom that eases, and a side effect that begins.

Both are scores from 0 to 4. The benefit is a symptom of at most 1, and the ceiling is 1.
As yes or no, the patient says whether there is the benefit, and whether there is a side effect.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from stimloop.arrays import Floats

Kind = Literal["size", "rating", "yes_no"]
CONTACTS, LOWEST_MA, HIGHEST_MA = 4, 0.5, 5.0
BOUND = 1


@dataclass(frozen=True)
class Patient:
    """Arrays are by contact. They and `window` are for scoring only."""

    seed: int
    kind: Kind
    step_ma: float
    noise: float
    """The sd of one score."""
    midpoints_ma: Floats
    widths_ma: Floats
    floors: Floats
    """The symptom that is left at any current. Above the criterion, the contact has no window."""
    onsets_ma: Floats
    spans_ma: Floats
    """From the side effect's onset to a score of 1."""

    @property
    def levels_ma(self) -> Floats:
        return np.arange(LOWEST_MA, HIGHEST_MA + self.step_ma / 2, self.step_ma).round(3)

    def protocol(self) -> dict[str, Any]:
        contacts = [{"id": k, "position": [k]} for k in range(CONTACTS)]
        current = {"name": "amplitude_ma", "values": self.levels_ma.tolist()}
        side = "at_least" if self.kind == "yes_no" else "at_most"
        return {
            "space": {"factors": [{"name": "contact", "electrodes": contacts}, current]},
            "responses": [{"name": name, "kind": self.kind} for name in ("effect", "side")],
            "objective": {"window": {"factor": "amplitude_ma", "benefit": "effect", side: BOUND}},
            "limits": {"ceilings": [{"muscle": "side", "max_response": self.ceiling}]},
        }

    @property
    def ceiling(self) -> int:
        return 0 if self.kind == "yes_no" else BOUND

    def helped(self, told: Mapping[str, float]) -> bool:
        return told["effect"] == 1 if self.kind == "yes_no" else told["effect"] <= BOUND

    def _reported(self, contact: int, current_ma: float, errors: Floats) -> dict[str, float]:
        rise = (current_ma - self.midpoints_ma[contact]) / self.widths_ma[contact]
        symptom = self.floors[contact] + (3.5 - self.floors[contact]) / (1 + math.exp(rise))
        side = max(current_ma - self.onsets_ma[contact], 0) / self.spans_ma[contact]
        # Nobody reports a side effect that has not begun.
        scores = (np.array([symptom, side]) + errors * (1, min(side, 1))).clip(0, 4)
        answers = np.array([scores[0] <= BOUND, scores[1] > BOUND])
        told = {"size": scores, "rating": scores.round(), "yes_no": answers}[self.kind]
        return {"effect": float(told[0]), "side": float(told[1])}

    def respond(self, stimulus: Mapping[str, Any], repeat: int = 0) -> dict[str, float]:
        """The nth trial of a stimulus reads the same under every method."""
        contact, current_ma = stimulus["contact"], stimulus["amplitude_ma"]
        rng = np.random.default_rng([self.seed, contact, round(1000 * current_ma), repeat])
        return self._reported(contact, current_ma, rng.normal(0, self.noise, 2))

    def window(self, contact: int) -> tuple[int, int]:
        """By the median trial: how many levels lack the benefit, and how many keep the ceiling."""
        medians = [self._reported(contact, level, np.zeros(2)) for level in self.levels_ma]
        return (
            sum(not self.helped(median) for median in medians),
            sum(median["side"] <= self.ceiling for median in medians),
        )


def patient(seed: int, kind: Kind, step_ma: float, noise: float) -> Patient:
    """Half the side effects come on suddenly, and a fifth of the contacts never help enough."""
    rng = np.random.default_rng([seed, 17])
    useless, sudden = rng.random((2, CONTACTS)) < [[0.2], [0.5]]
    return Patient(
        seed,
        kind,
        step_ma,
        noise,
        midpoints_ma=rng.uniform(0.6, 3, CONTACTS),
        widths_ma=rng.uniform(0.1, 0.6, CONTACTS),
        floors=np.where(useless, rng.uniform(1.2, 3, CONTACTS), rng.uniform(0, 0.8, CONTACTS)),
        onsets_ma=rng.uniform(1, 5, CONTACTS),
        spans_ma=np.where(sudden, 0.02, rng.uniform(0.3, 1.5, CONTACTS)),
    )
