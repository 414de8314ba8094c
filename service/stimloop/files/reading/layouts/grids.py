"""Arrays that are numbered in order."""

from collections.abc import Iterable, Sequence

from stimloop.errors import InvalidInput
from stimloop.space.spec import MAX_LEVELS, Electrode


def numbered_electrodes(positions: Iterable[Sequence[float]]) -> list[Electrode]:
    return [Electrode(id=k, position=list(p)) for k, p in enumerate(positions, start=1)]


def grid(rows: int, columns: int, *, corners: bool = True) -> list[Electrode]:
    """Numbered from 1 along each row. A position is (row, column), from 1."""
    if not 0 < rows * columns <= MAX_LEVELS:
        raise InvalidInput(f"a grid has 1 to {MAX_LEVELS:,} electrodes, not {rows}x{columns}")
    return numbered_electrodes(
        (row, column)
        for row in range(1, rows + 1)
        for column in range(1, columns + 1)
        if corners or row not in (1, rows) or column not in (1, columns)
    )


BUILT_IN = {"utah-96": grid(10, 10, corners=False), "rat-32": grid(8, 4)}
