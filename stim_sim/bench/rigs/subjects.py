"""What the runner's experiments share."""

from stim_sim.bench.harness import Options
from stim_sim.stand_ins.setups import available
from stim_sim.subjects.base import Subject
from stim_sim.subjects.catalog import load_subject


def cebus(options: Options) -> Subject:
    """Cebus1 where the recordings are at hand, and otherwise the synthetic array."""
    found = sorted(options.data.glob("Cebus1*.mat")) if options.data else []
    return load_subject(found[0] if found else "synthetic")


def devices(options: Options) -> list[str]:
    return list(options.chosen(dict.fromkeys(available())))


def caveats(subject: Subject) -> str:
    note = f"Subject: {subject.name} ({subject.provenance}), as synthetic waveforms. No hardware."
    if "lsl" not in available():
        note += " LSL is left out: it runs only in a network namespace with nothing but loopback."
    return note
