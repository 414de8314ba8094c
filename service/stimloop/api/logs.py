"""The server's log: one JSON object a line, or plain text on a terminal."""

import json
import logging
import queue
import sys
import threading
import time
import traceback
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

MAX_WAITING_LINES = 10_000
_LAST_LINES_S = 1.0


def configuration(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`. Libraries stay at warning: their detail can hold data."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"lines": {"()": Formatter, "as_json": not sys.stderr.isatty()}},
        "handlers": {"stderr": {"()": BackgroundHandler, "formatter": "lines"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {"stimloop": {"level": level.upper()}, "uvicorn": {"level": "INFO"}},
    }


class BackgroundHandler(logging.Handler):
    """Writes to standard error from a thread of its own.

    A terminal can block for ever, as after one click in a Windows console. Lines then wait, and
    past `MAX_WAITING_LINES` are dropped and counted.
    """

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str] = queue.Queue(MAX_WAITING_LINES)
        self._dropped = 0
        threading.Thread(target=self._write, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = self.format(record)
            if self._dropped:
                message = f"{self._dropped} lines were dropped while the log's reader was blocked"
                note = logging.LogRecord(__name__, logging.WARNING, "", 0, message, (), None)
                line = f"{self.format(note)}\n{line}"
            self._lines.put_nowait(line)
            self._dropped = 0
        except Exception:  # `handleError` would write to the terminal itself
            self._dropped += 1

    def _write(self) -> None:
        # Not `sys.stderr`, whose lock a blocked write would hold against the interpreter's exit.
        with open(2, "w", encoding="utf-8", errors="backslashreplace", closefd=False) as stream:
            while True:
                with suppress(OSError):  # such as a full disk
                    stream.write(f"{self._lines.get()}\n")
                    stream.flush()
                self._lines.task_done()

    def flush(self) -> None:
        """Logging calls this at exit."""
        deadline = time.monotonic() + _LAST_LINES_S
        while self._lines.unfinished_tasks and time.monotonic() < deadline:
            time.sleep(0.005)


def flush() -> None:
    for handler in logging.getLogger().handlers:
        handler.flush()


class Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage().strip()
        if record.name == "asyncio":
            message = message.partition("\n")[0]  # the rest quotes the exception and arguments
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {k: v for k, v in getattr(record, "fields", {}).items() if v is not None}
        frames = _frames(record.exc_info[1]) if record.exc_info else []
        if not self._as_json:
            words = [moment, record.levelname, message, *(f"{k}={v}" for k, v in fields.items())]
            return "\n    ".join([" ".join(words), *frames])
        source = record.name.removesuffix(".error")  # Uvicorn's name for all of its messages
        line = {"time": moment, "level": record.levelname.lower(), "logger": source}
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
