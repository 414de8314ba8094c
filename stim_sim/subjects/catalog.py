"""Finding a subject by its name or its file."""

from collections.abc import Callable
from pathlib import Path

from stim_sim.subjects import generated, regimes
from stim_sim.subjects.base import Subject
from stim_sim.subjects.means import read_mean_map
from stim_sim.subjects.paired import TRAINS_VARIABLE, paired_subject, read_paired_means
from stim_sim.subjects.problems import PROBLEMS
from stim_sim.subjects.recorded import osf_subject
from stimloop.errors import InvalidInput
from stimloop.files.reading.mat import read_mat
from stimloop.files.reading.osf import osf_map
from stimloop.files.reading.tables import MissingColumn, read_table

GENERATED: dict[str, Callable[[int], Subject]] = {
    "synthetic": generated.cortex,
    "synthetic-rat": generated.rat,
    "synthetic-pairs": generated.pairs,
    "synthetic-pulses": generated.pulses,
    **regimes.REGIMES,
}


def load_subject(path_or_name: str | Path, seed: int = 0, muscle: str | None = None) -> Subject:
    """`seed` draws a generated subject's maps; it has no effect on the others.

    A table of means keeps the channels that have a mean of `muscle`.
    """
    if generate := GENERATED.get(str(path_or_name)):
        return generate(seed)
    if problem := PROBLEMS.get(str(path_or_name)):
        return problem()
    path = Path(path_or_name)
    if not path.is_file():
        names = ", ".join([*GENERATED, *PROBLEMS])
        raise InvalidInput(f"{path} is neither a file nor a built-in subject ({names})")
    if path.suffix.lower() == ".mat":
        variables = read_mat(path)
        if TRAINS_VARIABLE in variables:
            return paired_subject(path.stem, variables[TRAINS_VARIABLE])
        return osf_subject(path.stem, osf_map(variables, path.name))
    try:
        read_table(path, ["ch1", "ch2"])
    except MissingColumn:
        return read_mean_map(path, muscle)
    return read_paired_means(path)
