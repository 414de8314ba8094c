from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar

Json = dict[str, Any]
Stimulus = dict[str, Any]
"""Each factor's name, with an electrode's id or a value. None where an optional one is left out."""

T = TypeVar("T", "Trial", "Candidate", "Best")

UNREAD: set[int] = set()
"""The `id` of each trial that came with a reply, until the program reads anything of it."""


@dataclass(frozen=True)
class Trial:
    trial: int
    stimulus: Stimulus

    if not TYPE_CHECKING:  # or a type checker would allow any attribute

        def __getattribute__(self, name):
            UNREAD.discard(id(self))
            return object.__getattribute__(self, name)


@dataclass(frozen=True)
class Candidate:
    """A stimulus with its predicted mean response, and a 90% interval for that mean."""

    stimulus: Stimulus
    mean: float
    sd: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Best(Candidate):
    probability_near_best: float | None
    """That it is within 10% of the best allowed stimulus. None for thresholds, curves and maps."""
    runners_up: list[Candidate]
    unit: str | None = None
    responses: list[Json] = field(default_factory=list)
    """Each muscle's `mean`, `lower` and `upper` at this stimulus."""
    narrowed: str | None = None
    """What the guard has kept out of this answer, if anything."""


def parse(kind: type[T], reply: Mapping[str, Any]) -> T:
    """Ignores the fields that a newer server adds."""
    return kind(**{f.name: reply[f.name] for f in fields(kind) if f.name in reply})
