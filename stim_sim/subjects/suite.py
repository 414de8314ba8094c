"""The fixed benchmark: which sessions are for tuning the search, and which for reporting it.

Change neither list. A figure from the held-out part means something only while no constant has
been chosen by it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from stim_sim.subjects import generated, regimes
from stim_sim.subjects.base import Subject
from stim_sim.subjects.catalog import load_subject
from stim_sim.subjects.scattered import read_scattered_map

FIRST_HELD_OUT_SEED = 1_000_000


@dataclass(frozen=True)
class Group:
    """A real subject, or a regime that gives a new synthetic subject for each session."""

    name: str
    sessions: int
    file: str = ""
    read: Callable[[Path], Subject] = load_subject
    generate: Callable[[int], Subject] | None = None
    first_seed: int = 0

    def available(self, data: Path | None) -> bool:
        return not self.file or (data is not None and (data / self.file).is_file())

    def session(self, number: int, data: Path | None) -> tuple[Subject, int, int]:
        """The subject, the target muscle and the seed. The muscles take turns."""
        seed = self.first_seed + number
        if self.generate:
            subject = self.generate(seed)
        else:
            assert data is not None
            subject = _read(self.read, data / self.file)
        return subject, number % len(subject.muscles), seed


@cache
def _read(read: Callable[[Path], Subject], path: Path) -> Subject:
    return read(path)


def _synthetic(first_seed: int) -> Iterator[Group]:
    for name, generate in regimes.REGIMES.items():
        yield Group(name, 60, generate=generate, first_seed=first_seed)
    yield Group("synthetic-pairs", 30, generate=generated.pairs, first_seed=first_seed)
    yield Group("synthetic-pulses", 30, generate=generated.pulses, first_seed=first_seed)


TUNING = (
    Group("Cebus1", 60, "Cebus1_M1_190221.mat"),
    Group("rat2", 35, "rat2_M1_190617_means.csv"),
    Group("paired trains", 30, "paired_trains_means.csv"),
    *_synthetic(0),
)
HELD_OUT = (
    Group("Cebus2", 48, "Cebus2_M1_200123_means.csv", first_seed=FIRST_HELD_OUT_SEED),
    Group("rat1", 48, "rat1_M1_190716_means.csv", first_seed=FIRST_HELD_OUT_SEED),
    Group("TMS", 48, "tms_map_8muscles.csv", read_scattered_map, first_seed=FIRST_HELD_OUT_SEED),
    *_synthetic(FIRST_HELD_OUT_SEED),
)
