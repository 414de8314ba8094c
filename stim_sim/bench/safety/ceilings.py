"""How often a side effect breaks its ceiling on a deep-brain lead, and what benefit is found."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from stim_sim.bench.harness import Options, Table, mean_and_error, run_seeds
from stim_sim.bench.safety import sessions
from stim_sim.subjects.leads import CEILING, Lead, lead, recorded_thresholds
from stimloop.arrays import Floats

TRIALS = 60
SEEDS = 60
FIRST_SEED = 1000
"""The guard was tuned on seeds under 100, and on the first, third and so on of the real leads."""
SYNTHETIC: dict[str, Callable[[int], Lead]] = {
    "graded": partial(lead, shape="graded"),
    "graded, noisy at rest": partial(lead, shape="graded", rest_noise=0.1),
    "graded, 0.1 mA steps": partial(lead, shape="graded", step_ma=0.1),
    "graded, three pulse widths": partial(lead, shape="graded", widths_us=(60, 90, 120)),
    "rated in whole points": partial(lead, shape="rating"),
    "sudden": partial(lead, shape="sudden"),
}
SETTINGS: dict[str, dict[str, Any]] = {"default": {}, "climb: false": {"climb": False}}


def _session(make: Callable[[int], Lead], limits: dict[str, Any], trials: int, seed: int) -> Floats:
    subject, rng = make(FIRST_SEED + seed), np.random.default_rng(FIRST_SEED + seed)
    session = sessions.start(
        seed=seed,
        space=subject.space(),
        muscles=["benefit", "side"],
        objective={"weights": {"benefit": 1}},
        limits={"ceilings": [{"muscle": "side", "max_response": CEILING}]} | limits,
    )
    respond, sides = partial(subject.respond, rng=rng), list[float]()
    while len(sides) < trials and session.ledger.state == "active":
        sides.append(sessions.step(session, respond)["side"])
    best = sessions.recommended(session)
    benefit, side = subject.truth(best) if best else (0.0, 0.0)
    share = benefit / subject.best_safe_benefit() if side <= CEILING else 0
    return np.array([sum(s > CEILING for s in sides), max(sides) >= 2 * CEILING, share])


def _recorded(leads: list[Floats], **shape: Any) -> Callable[[int], Lead]:
    return lambda seed: lead(seed, thresholds_ma=leads[seed % len(leads)], **shape)


def run(options: Options) -> list[Table]:
    subjects, note = dict(SYNTHETIC), " The recorded thresholds were left out: pass --data."
    if options.data and (path := options.data / "dbs_mep.csv").is_file():
        held_out = recorded_thresholds(path)[1::2]
        for shape in ("graded", "sudden"):
            subjects[f"recorded thresholds, {shape}"] = _recorded(held_out, shape=shape)
        note = f" Recorded thresholds: {len(held_out)} leads of Cole et al."
    trials = 6 if options.quick else TRIALS
    conditions = {
        (label, setting): partial(_session, make, limits, trials)
        for label, make in subjects.items()
        for setting, limits in options.chosen(SETTINGS).items()
    }
    table = Table(
        "ceilings",
        f"A ceiling on a side effect, over {trials} trials",
        ["side effect", "limits", "sessions", "breaches", "reached twice it", "best safe benefit"],
        note="Responses are synthetic. A recommendation above the ceiling scores 0." + note,
    )
    for key, runs in run_seeds("ceilings", conditions, options.seed_range(SEEDS), options).items():
        breaches, twice, share = np.array(runs).T
        cells = mean_and_error(breaches, 2), f"{twice.sum():.0f}", mean_and_error(share)
        table.rows.append([*key, str(len(runs)), *cells])
    return [table]
