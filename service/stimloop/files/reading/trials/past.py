"""What every reader of trials yields: the body of a request to import them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from stimloop.files.reading.documents import validated
from stimloop.files.reading.names import muscle_named
from stimloop.sessions.spec import SessionSpec
from stimloop.space.spec import Stimulus

Json = dict[str, Any]


@dataclass(frozen=True)
class PastTrials:
    fields: Json
    """Those of the session, but for its subject."""
    trials: list[Json]
    rows: Sequence[int] = ()
    """Of a log, the row in which each trial starts."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Of the responses, where a log states them."""

    def where(self, k: int) -> str:
        return f"row {self.rows[k]}" if self.rows else f"trial {self.trials[k].get('trial', k + 1)}"

    def spec(self, subject: str, target: str | None, date: str | None = None) -> SessionSpec:
        fields = self.fields | {"subject": subject} | ({"date": date} if date else {})
        if target:
            muscles = fields.get("muscles") or []
            fields["objective"] = {"weights": {muscles[muscle_named(target, muscles)]: 1}}
        return validated(SessionSpec, fields)


def past_trial(
    stimulus: Stimulus, responses: Mapping[str, float], fault: str | None, *, partial: bool = False
) -> Json:
    """Invalid if it has a fault, or if a response is NaN: with `partial`, only if all are."""
    trial: Json = {"stimulus": stimulus}
    lacking = [muscle for muscle, value in responses.items() if math.isnan(value)]
    if lacking and not (partial and len(lacking) < len(responses)):
        fault = fault or f"no response of {lacking[0]} was recorded"
    if len(lacking) < len(responses):
        trial["responses"] = {m: None if m in lacking else value for m, value in responses.items()}
    return trial | ({"invalid": True, "reason": fault} if fault else {})


def in_a_line(ids: Sequence[object]) -> list[Json]:
    return [{"id": id, "position": [k]} for k, id in enumerate(ids)]
