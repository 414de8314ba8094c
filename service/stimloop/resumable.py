"""Taking a copy of what trials have changed in a part, and giving it to a new one."""

from copy import copy
from itertools import chain, repeat
from typing import Any, ClassVar, Self

Snapshot = dict[str, Any]
"""Numbers, text and arrays, in dictionaries, lists, sets and tuples. Tuples are not copied."""


class Resumable:
    kept: ClassVar[str] = ""
    """Names the attributes that trials change, but for caches and those that a base class names.

    They must not grow with the session.
    """

    def _kept(self) -> list[str]:
        return [name for kind in type(self).__mro__ for name in vars(kind).get("kept", "").split()]

    def snapshot(self) -> Snapshot:
        return {name: _copied(getattr(self, name)) for name in self._kept()}

    def restore(self, snapshot: Snapshot) -> Self:
        """Only for a new instance, since no cache is cleared."""
        for name in self._kept():
            setattr(self, name, _copied(snapshot[name], getattr(self, name)))
        return self


def _copied(value: Any, into: Any = None) -> Any:
    """A part becomes its snapshot, and a snapshot goes into the part that stands in its place."""
    if isinstance(value, Resumable):
        return value.snapshot()
    if isinstance(into, Resumable):
        return into.restore(value)
    if isinstance(value, dict):
        return {key: _copied(item, (into or {}).get(key)) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_copied, value, chain(into or (), repeat(None))))
    return value if isinstance(value, tuple) else copy(value)
