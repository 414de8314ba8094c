"""Pydantic's errors in words that name the field and never repeat the input."""

from collections.abc import Mapping, Sequence
from typing import Any

_MOST_SHOWN = 10
_UNION_MEMBERS = ("constrained-", "function-", "[key]")


def field_errors(errors: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """What is wrong, by the path of each field."""
    found: dict[str, str] = {}
    for error in errors:
        parts = [str(p)[:80] for p in error["loc"] if not str(p).startswith(_UNION_MEMBERS)]
        path = ".".join(parts).encode(errors="replace").decode()
        message = str(error["msg"]).removeprefix("Value error, ")
        if error["type"] == "extra_forbidden":
            message = "unknown field; check its spelling"
        found.setdefault(path, message)
        if len(found) == _MOST_SHOWN:
            break
    return found


def describe(errors: Sequence[Mapping[str, Any]]) -> str:
    found = field_errors(errors)
    return "; ".join(f"{path}: {message}" if path else message for path, message in found.items())
