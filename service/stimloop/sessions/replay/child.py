"""The process in which `stimloop` is an archive. Each JSON line in is answered by one out.

It is run as a script, and never imports today's package.
"""

import io
import json
import logging
import os
import sys
from functools import partial
from importlib import import_module
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_loader
from typing import Any
from zipfile import ZipFile


class Importer(MetaPathFinder, SourceLoader):  # type: ignore[misc]  # typeshed is at odds
    """Answers for all of `stimloop`, so that a module which the archive lacks is found nowhere."""

    def __init__(self, origin: str, code: bytes) -> None:
        archive = ZipFile(io.BytesIO(code))
        self._origin = origin
        self._files = {f"{origin}/{name}": archive.read(name) for name in archive.namelist()}

    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        if fullname.partition(".")[0] != "stimloop":
            return None
        self.get_filename(fullname)
        return spec_from_loader(fullname, self)

    def get_filename(self, fullname: str) -> str:
        stem = f"{self._origin}/{fullname.replace('.', '/')}"
        for path in (f"{stem}/__init__.py", f"{stem}.py"):
            if path in self._files:
                return path
        raise ModuleNotFoundError(f"the archive has no {fullname}", name=fullname)

    def get_data(self, path: str) -> bytes:
        return self._files[path]


class MissingPackages(logging.Handler):
    """A release logs its optimizer's errors and pauses, which here would pass for a decision."""

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        if isinstance(error, ImportError):
            raise error
        if "needs torch" in str(error):
            raise ModuleNotFoundError("No module named 'torch'")


def _module(name: str) -> Any:
    return import_module(f"stimloop.sessions.{name}")


class Early:
    """`stretch` for versions 1 and 2, which came before it."""

    def __init__(self, version: int) -> None:
        self._first = version == 1
        self._replay = _module("replay" if self._first else "replay.comparison")

    def _session_at(self, entries: list[Any], sequence: int) -> Any:
        session = self._replay.Session(entries[0], self._replay.MemoryLog(entries))
        for entry in entries[1:sequence]:
            self._replay.apply_checked(session, entry)
        return session

    def check(self, entries: list[Any], start: int) -> dict[str, Any]:
        old, session = self._replay, self._session_at(entries, start)
        step, report, found = partial(old._step, session), old.Report(), {}
        if self._first:
            due = old.consequences(session, entries[0].event, None)
        else:
            step = partial(step, rules := old.rules_for(session))
            due = rules.due_after(entries[0].event) if start == 1 else iter(())
        try:
            for entry in entries[start:]:
                due = step(entry, due, report)
            if missing := next(due, None):
                found["missing"] = old._words(missing.event)
        except old.InvalidInput as error:
            found["difference"] = str(error)
        counts = {"decisions": report.decisions, "ties": report.ties}
        return found | counts | {"reached": session.ledger.sequence}

    def answer(self, entries: list[Any]) -> dict[str, Any]:
        session = self._session_at(entries, len(entries))
        bodies = {"best": _module("results" if self._first else "findings.results").best(session)}
        if not self._first and session.spec.goal in ("threshold", "curve"):
            route = f"{session.spec.goal}s"
            bodies[route] = getattr(_module("findings"), route)(session)
        return {route: json.loads(body.model_dump_json()) for route, body in bodies.items()}


def _reply(version: int, function: str, rows: list[list[str]], *more: int) -> Any:
    entries = []
    for number, row in enumerate(rows, 1):
        try:
            entries.append(_module("log").Entry.parse(*row))
        except import_module("pydantic").ValidationError as error:
            why = _module("validation").describe(error.errors())
            return {"error": f"cannot have decided event {number}: {why}"}
    stretch = Early(version) if version <= 2 else _module("replay.stretch")
    return getattr(stretch, function)(entries, *more)


def main() -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a library prints is no reply
    version, origin, code, paths = json.loads(sys.stdin.readline())
    sys.path[:0] = paths
    assert "stimloop" not in sys.modules
    sys.meta_path.insert(0, Importer(origin, bytes.fromhex(code)))
    logging.getLogger("stimloop").addHandler(MissingPackages())
    for line in sys.stdin:
        try:
            reply = _reply(version, *json.loads(line))
        except Exception as error:
            reply = {"error": f"could not be run: {type(error).__name__}: {error}"}
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main()
