"""The time of one step: take in a response, then choose the next stimulus."""

import time

import numpy as np

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.others import peer_searches
from stim_sim.bench.search import Search
from stim_sim.bench.speed.timing import arrays, step_times_ms
from stim_sim.bench.stimuli.transfer import sweep
from stim_sim.subjects.generated import pairs
from stimloop.surrogates.settings import OptimizerSettings

STEPS = 96
SESSIONS = 3
SOURCES = 20
AUTO, BIF, RECIPE = "auto", "bif, 256 pairs", "gp_ucb"


def _cases(seed: int, options: Options) -> tuple[dict[tuple[str, str], Search], float]:
    """Searches by their name and what they are compared with; and the seconds to read sources."""
    array, many, paired = arrays(96), arrays(96, muscles=SOURCES + 1), pairs()
    sources = sweep(many, range(1, SOURCES + 1), np.random.default_rng(seed))
    started = time.perf_counter()
    informed = Search(many, seed=seed, all_muscles=False, sources=sources)
    preparation_s = time.perf_counter() - started
    bif, paper = OptimizerSettings(method="bif"), OptimizerSettings(method="bif", preset="paper")
    peers = {} if options.quick else peer_searches.installed()
    searches = {
        (AUTO, AUTO): Search(array, seed=seed),
        (RECIPE, AUTO): Search(array, OptimizerSettings(method="gp_ucb"), seed=seed),
        **{(name, AUTO): kind(array, seed=seed) for name, kind in options.chosen(peers).items()},
        ("auto, 8 muscles", AUTO): Search(arrays(96, muscles=8), seed=seed),
        (f"auto, {SOURCES} sources", AUTO): informed,
        (BIF, BIF): Search(paired, bif, seed=seed, all_muscles=False),
        (f"{BIF}, paper preset", BIF): Search(paired, paper, seed=seed, all_muscles=False),
        ("bif, 9,216 pairs", RECIPE): Search(arrays(96, 96), bif, seed=seed),
    }
    return searches, preparation_s


def run(options: Options) -> list[Table]:
    steps = 4 if options.quick else STEPS
    sessions, preparations_s = [], []
    for seed in options.seed_range(SESSIONS):
        searches, preparation_s = _cases(seed, options)
        sessions.append(step_times_ms("step", searches, steps))
        preparations_s.append(preparation_s)
    medians = {key[0]: np.median([s[key] for s in sessions]) for key in sessions[0]}
    table = Table(
        "step",
        "Milliseconds per step (synthetic subjects; 96 electrodes and one muscle unless stated)",
        ["method", "median ms", "ratio", "to"],
        [
            [name, f"{medians[name]:.3f}", f"{medians[name] / medians[base]:.2f}", base]
            for name, base in sessions[0]
        ],
        f"Over {len(sessions)} sessions of {steps} steps, on one thread. Preparing "
        f"{SOURCES} sources took {np.median(preparations_s):.2f} s.",
    )
    table.note += "" if peer_searches.installed() else f" {peer_searches.MISSING}"
    return [table]
