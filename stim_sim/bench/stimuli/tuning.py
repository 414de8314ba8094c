"""The comparison of `held-out`, on the sessions that the search's constants were chosen by."""

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.stimuli.held_out import compare
from stim_sim.subjects.suite import TUNING


def run(options: Options) -> list[Table]:
    return compare("tuning", TUNING, options)
