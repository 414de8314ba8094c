"""What a published method must answer. It works on a space that is listed whole."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from stimloop.arrays import Floats, Ints, Mask, Snapshot
from stimloop.optimizers.base import Prediction


class Optimizer(Protocol):
    """A deterministic function of its observations: only `observe` and `restore` change it."""

    def observe(self, index: int, value: float) -> None:
        """Learn the objective's value, in the rig's units, at any valid stimulus."""

    def scores(self, allowed: Mask, pending: Sequence[int]) -> Floats:
        """(size,) finite and free of units. The engine issues the best that is allowed.

        `pending` stimuli were issued and are not answered yet. Ties are broken at random.
        """

    def merit(self) -> Floats:
        """(size,) the order of recommendation; minus infinity where it would never recommend."""

    def predict(self) -> Prediction:
        """The objective over the space, in the rig's units."""

    def snapshot(self) -> Snapshot:
        """Enough for a new instance to `restore`. Its size does not grow with the session."""

    def restore(self, snapshot: Snapshot) -> None: ...


@runtime_checkable
class Hierarchy(Optimizer, Protocol):
    def child(self, factor: int) -> Prediction:
        """The child's map over the factor's levels (null left out), on a relative scale."""

    def child_data(self, factor: int) -> tuple[Ints, Floats]:
        """The levels and values that carry this child into another session."""


@runtime_checkable
class Borrower(Optimizer, Protocol):
    def trust(self) -> list[float]:
        """From 0 to 1 for each source: how much it is being relied on."""
