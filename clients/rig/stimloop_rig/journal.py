"""What the rig has done, on its own disk: a line per step of a trial, and a file of raw traces.

A trial's steps are `taken`, `firing`, `answered` and `stored`. `firing` is on disk before the
trigger and `answered` before the service is told, so the last step says what a crash left to do.
"""

import json
import os
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from stimloop_rig.errors import RigError
from stimloop_rig.protocol import Floats, Protocol

Step = Literal["taken", "firing", "answered", "stored"]
Record = dict[str, Any]


def read_journal(folder: Path) -> dict[int, Record]:
    """By trial, the fields of all its steps, with `step` the last one."""
    trials: dict[int, Record] = {}
    for line in (folder / "journal.jsonl").read_bytes().splitlines():
        with suppress(ValueError, KeyError, TypeError):  # a line that a power cut tore
            record = json.loads(line)
            trials[record["trial"]] = trials.get(record["trial"], {}) | record
    return trials


def read_traces(folder: Path, trial: int) -> list[Floats] | None:
    """One per muscle; None if the trial has no file."""
    path = _traces_path(folder, trial)
    try:
        with np.load(path) as kept:
            return [kept[f"trace_{k}"] for k in range(len(kept["muscles"]))]
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise RigError(f"{path} is damaged: {error}") from None


def _traces_path(folder: Path, trial: int) -> Path:
    return folder / f"trial-{trial:06}.npz"


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._file = (folder / "journal.jsonl").open("a+b", buffering=0)
        self._file.seek(max(0, self._file.seek(0, os.SEEK_END) - 1))
        if self._file.read(1) not in (b"", b"\n"):
            self._file.write(b"\n")
        trials = read_journal(folder)
        self._fired = {trial for trial, record in trials.items() if "time" in record}
        self.open_trials = {n: r for n, r in trials.items() if r["step"] != "stored"}
        """Those that the service has yet to hear the end of."""

    def close(self) -> None:
        self._file.close()

    def take(self, trial: int) -> None:
        if trial in self._fired:
            raise RigError(
                f"the service hands out trial {trial}, which this rig has fired already. If its "
                "database was restored from a backup, go on in a new session"
            )
        self.write(trial, "taken")

    def write(self, trial: int, step: Step, **fields: Any) -> None:
        """Only `firing` must reach the disk to count. A response outlives a full disk in memory."""
        record = {"trial": trial, "step": step, **fields}
        if step == "stored":
            del self.open_trials[trial]
        elif step != "firing":
            self.open_trials[trial] = self.open_trials.get(trial, {}) | record
        line = json.dumps(record).encode() + b"\n"
        if self._file.write(line) != len(line):
            raise OSError(f"there is no room for {self._file.name}")
        if step in ("firing", "answered"):
            os.fsync(self._file.fileno())
        if step == "firing":
            self.open_trials[trial] |= record
            self._fired.add(trial)

    def keep_traces(self, trial: int, traces: Sequence[Floats], protocol: Protocol) -> None:
        path, recipe = _traces_path(self.folder, trial), protocol.recipe
        arrays: dict[str, Any] = {f"trace_{k}": trace for k, trace in enumerate(traces)}
        with path.with_suffix(".partial").open("wb") as file:
            np.savez(
                file,
                trial=trial,
                muscles=protocol.muscles,
                sampling_rate_hz=recipe.rate_hz,
                stimulus_at_ms=recipe.fields["stimulus_at_ms"],
                **arrays,
            )
            file.flush()
            os.fsync(file.fileno())
        path.with_suffix(".partial").replace(path)
