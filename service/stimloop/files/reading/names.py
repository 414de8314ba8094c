"""Matching and ordering the names of columns, muscles and electrodes as people type them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from stimloop.errors import InvalidInput

Label = int | float | str

_PREFIX = "ch|chan|channel|[kc]anal|e|el|elec|ele[ck]trode|site|contact"
_NUMBERED = re.compile(rf"(?:(?:{_PREFIX})[#.-]?|#)?([0-9]{{1,15}})(?:\.0*)?")


def fold(name: str) -> str:
    """A name without what people vary: letter case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", name).casefold())


def find_name(name: str, names: Sequence[str]) -> list[int]:
    """Where the name stands: to the letter if it does, else however it was typed."""
    exact = [k for k, other in enumerate(names) if other == name]
    return exact or [k for k, other in enumerate(names) if fold(other) == fold(name)]


def muscle_named(name: str, muscles: Sequence[str]) -> int:
    if found := find_name(name, muscles):
        return found[0]
    raise InvalidInput(f"there is no muscle {name!r}; choose from {', '.join(muscles)}")


def natural_order(labels: Iterable[Label]) -> list[Label]:
    """The distinct labels, with `E2` before `E10`."""
    distinct = set(labels)
    if not any(isinstance(label, str) for label in distinct):
        return sorted(distinct)

    def key(label: Label) -> tuple[list[int | str], str]:
        parts = re.split(r"([0-9]+)", str(label).casefold())
        return [int(part) if k % 2 else part for k, part in enumerate(parts)], str(label)

    return sorted(distinct, key=key)


class Ids:
    """A layout's ids, for finding the one that another file means by `03`, `ch3` or `a1`."""

    def __init__(self, ids: Iterable[Label]) -> None:
        self._exact = {id: id for id in ids}
        self._loose: dict[str, Label | None] = {}
        for id in self._exact:
            key = str(id).casefold()
            self._loose[key] = None if key in self._loose else id

    def find(self, label: Label) -> Label | None:
        if label in self._exact:
            return self._exact[label]
        if str(label).casefold() in self._loose:
            return self._loose[str(label).casefold()]
        numbered = _NUMBERED.fullmatch(str(label).casefold().replace(" ", "").replace("_", ""))
        return self._exact.get(int(numbered[1])) if numbered else None
