"""The earlier releases' own code, and running it in processes of its own."""

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from threading import Event, Timer
from typing import Any, NamedTuple

from stimloop.errors import Conflict
from stimloop.sessions.log import Entry

FOLDER = Path(__file__).parent
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


class Release(NamedTuple):
    number: str
    commit: str
    sha256: str

    @property
    def name(self) -> str:
        return f"{self.number} ({self.commit[:7]})"

    @property
    def archive(self) -> Path:
        return FOLDER / f"{self.commit[:7]}.zip"


RELEASES = {
    1: Release(
        "0.1.0",
        "2d0fa6ac17b03487aa7bf24f11efd9b8cb199c49",
        "5beb4389a7c68cb0cf78c41364a86ed2649422140aa5739415e1637c377ac78d",
    ),
    2: Release(
        "0.1.0",
        "19a07c0a939ce0d75d44d97781809c26b6a6dcd6",
        "c462fbd19ca42163a638d1cbc383b06155ee794538eb529a25b384579bd89f61",
    ),
}
"""By optimizer version. `python -m tests.recordings.archive` builds their archives."""


class Archives(AbstractContextManager["Archives"]):
    """At most one process for each release, from its first use to the exit. For one thread."""

    def __init__(self) -> None:
        self._children: dict[int, subprocess.Popen[bytes]] = {}

    def __exit__(self, *_: object) -> None:
        for version in list(self._children):
            self._stop(version)

    def call(
        self, version: int, function: str, entries: Sequence[Entry], *more: int, limit_s: float
    ) -> dict[str, Any]:
        """A function of `stretch`, as that release had it. Raises `Conflict` if it cannot run."""
        # The stored text, since today's models would add fields that the release never knew.
        request = [function, [(entry.body, entry.hash) for entry in entries], *more]
        try:
            setup = [] if version in self._children else [self._start(version)]
            reply = self._exchange(version, [*setup, request], limit_s)
        except (OSError, ValueError) as error:
            self._stop(version)
            reply = {"error": f"could not be run: {error}"}
        if "error" in reply:
            who = f"stimloop {RELEASES[version].name}: optimizer version {version}"
            raise Conflict("archive_failed", f"{who} {reply['error']}")
        return reply

    def _start(self, version: int) -> list[object]:
        """Returns what the child needs first. It runs the very bytes that are checked here."""
        release = RELEASES[version]
        code = release.archive.read_bytes()
        if hashlib.sha256(code).hexdigest() != release.sha256:
            raise ValueError(f"{release.archive} is not the released file; reinstall stimloop")
        # -I shuts out the environment and the working directory. The dependencies are then found
        # where this process finds them, apart from the directory that `python -m` adds.
        paths = [path for path in sys.path if Path(path).resolve() != Path.cwd()]
        self._children[version] = subprocess.Popen(
            [sys.executable, "-I", Path(__file__).with_name("child.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
        )
        return [version, str(release.archive), code.hex(), paths]

    def _exchange(self, version: int, messages: list[Any], limit_s: float) -> dict[str, Any]:
        child, late = self._children[version], Event()
        assert child.stdin and child.stdout

        def give_up() -> None:
            late.set()
            child.kill()

        timer = Timer(limit_s, give_up)
        timer.start()
        try:
            with suppress(OSError):  # its exit status says more than a broken pipe
                child.stdin.writelines(json.dumps(m).encode() + b"\n" for m in messages)
                child.stdin.flush()
            if not (line := child.stdout.readline()):
                child.wait()
        finally:
            timer.cancel()
        if late.is_set():
            raise TimeoutError(f"it gave no reply within {limit_s:g} s")
        if not line:
            raise ChildProcessError(f"its process ended with status {child.returncode}")
        return dict(json.loads(line))

    def _stop(self, version: int) -> None:
        if child := self._children.pop(version, None):
            with suppress(OSError), child:
                child.kill()
