"""Pydantic's findings in a file, as one readable line."""

from pydantic import ValidationError

MAX_SHOWN = 5


def explain(error: ValidationError) -> str:
    findings = []
    for found in error.errors()[:MAX_SHOWN]:
        where = ".".join(str(part) for part in found["loc"] if "[" not in str(part))
        cause = found["msg"].removeprefix("Value error, ")
        if found["type"] == "extra_forbidden":
            cause = "unknown field; check its spelling"
        elif isinstance(found["input"], str | int | float):
            cause += f" (found {found['input']!r:.60})"
        findings.append(f"{where}: {cause}" if where else cause)
    return "; ".join(findings)
