"""The server's log: one JSON object a line, or plain text on a terminal."""

import json
import logging
import sys
import traceback
from datetime import UTC, datetime
from typing import Any


def configuration(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`. Libraries stay at warning: their detail can hold data."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"lines": {"()": Formatter, "as_json": not sys.stderr.isatty()}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "lines"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {"stimloop": {"level": level.upper()}, "uvicorn": {"level": "INFO"}},
    }


class Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage().strip()
        if record.name == "asyncio":
            message = message.partition("\n")[0]  # the rest quotes the exception and arguments
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {k: v for k, v in getattr(record, "fields", {}).items() if v is not None}
        frames = _frames(record.exc_info[1]) if record.exc_info else []
        if not self._as_json:
            words = [time, record.levelname, message, *(f"{k}={v}" for k, v in fields.items())]
            return "\n    ".join([" ".join(words), *frames])
        source = record.name.removesuffix(".error")  # Uvicorn's name for all of its messages
        line = {"time": time, "level": record.levelname.lower(), "logger": source}
        fields = {"pid": record.process, "message": message} | fields
        return json.dumps(line | fields | ({"traceback": frames} if frames else {}))


def _frames(error: BaseException | None) -> list[str]:
    """An exception and its causes by type and place. Their messages can quote a subject's data."""
    lines: list[str] = []
    seen: set[int] = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        places = traceback.extract_tb(error.__traceback__)
        lines[:0] = [*(f"{p.filename}:{p.lineno} {p.name}" for p in places), type(error).__name__]
        error = error.__cause__ or error.__context__
    return lines
