"""What the user says that a log's columns are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from stimloop.space.units import Unit


@dataclass(frozen=True)
class LogColumns:
    """Each mapping gives the table's column for a name in the session."""

    electrodes: Mapping[str, str] = field(default_factory=dict)
    factors: Mapping[str, str] = field(default_factory=dict)
    positions: Sequence[str] = ()
    muscles: Mapping[str, str] = field(default_factory=dict)
    """In a long table, the muscle's label there."""
    long: tuple[str, str] | None = None
    """The columns of muscles and of responses."""
    ignored: Sequence[str] = ()
    units: Mapping[str, Unit] = field(default_factory=dict)
    """By column, where the file does not state them."""

    @property
    def stimulus(self) -> list[str]:
        return [*self.electrodes.values(), *self.factors.values(), *self.positions]

    @property
    def responses(self) -> list[str]:
        return [self.long[1]] if self.long else list(self.muscles.values())

    @property
    def named(self) -> list[str]:
        return [*self.stimulus, *(self.long or self.muscles.values())]
