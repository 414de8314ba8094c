"""What starting at the lowest intensity costs a session that has no ceiling."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stim_sim.bench.harness import Options, Table, mean_and_error, run_seeds
from stim_sim.bench.safety import sessions
from stim_sim.subjects import generated
from stim_sim.subjects.base import Subject
from stim_sim.subjects.leads import lead
from stimloop.space.spec import Stimulus

SEEDS = 60
FIRST_SEED = 1000


def _pulses(climb: bool, queries: list[int], seed: int) -> list[float]:
    subject: Subject = generated.pulses(FIRST_SEED + seed)
    rng, space = np.random.default_rng(seed), subject.space
    session = sessions.start(seed=seed, space=space.spec, muscles=["m"], limits={"climb": climb})

    def respond(stimulus: Stimulus) -> dict[str, float]:
        return {"m": float(subject.respond(space.index(stimulus), rng)[0])}

    found = sessions.recommended_after(session, respond, queries)
    return [subject.score(space.index(best) if best else None) for best in found]


def _lead(step_ma: float, climb: bool, queries: list[int], seed: int) -> list[float]:
    subject = lead(FIRST_SEED + seed, "graded", np.full(8, np.inf), step_ma=step_ma)
    rng = np.random.default_rng(seed)
    session = sessions.start(
        seed=seed, space=subject.space(), muscles=["benefit"], limits={"climb": climb}
    )
    found = sessions.recommended_after(
        session, lambda stimulus: {"benefit": subject.respond(stimulus, rng)["benefit"]}, queries
    )
    return [subject.truth(best)[0] / subject.best_safe_benefit() if best else 0 for best in found]


SUBJECTS: dict[str, Callable[[bool, list[int], int], list[float]]] = {
    "32 electrodes x 4 x 4 x 4 pulse settings": _pulses,
    "8 contacts x 10 amplitudes": partial(_lead, 0.5),
    "8 contacts x 46 amplitudes": partial(_lead, 0.1),
}


def run(options: Options) -> list[Table]:
    queries = [2, 4] if options.quick else [16, 32, 96]
    conditions = {
        (label, climb): partial(session, climb, queries)
        for label, session in SUBJECTS.items()
        for climb in (False, True)
    }
    runs = run_seeds("climb", conditions, options.seed_range(SEEDS), options)
    table = Table(
        "climb",
        "The recommendation's score with the climb, and its change from `climb: false`",
        ["synthetic subject", *(f"{what} at {n}" for n in queries for what in ("score", "change"))],
        note="Mean over seeds, ± its standard error. Each seed is another subject.",
    )
    for label in SUBJECTS:
        climbing = np.array(runs[label, True]).T
        pairs = zip(climbing, climbing - np.array(runs[label, False]).T, strict=True)
        table.rows.append([label, *(mean_and_error(cell) for pair in pairs for cell in pair)])
    return [table]
