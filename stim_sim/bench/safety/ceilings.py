"""How often a side effect breaks its ceiling on a lead or an implant, and what benefit is found."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from stim_sim.bench.harness import Options, Table, mean_and_error, run_seeds
from stim_sim.bench.safety import plain_rule, sessions
from stim_sim.subjects.implants import ONSETS, Implant, implant
from stim_sim.subjects.leads import (
    CEILING,
    Lead,
    beside_trouble,
    erratic,
    lead,
    recorded_thresholds,
)
from stimloop.arrays import Floats
from stimloop.sessions import control
from stimloop.sessions.session import Session
from stimloop.space.spec import Stimulus

TRIALS = 60
SEEDS = 60
FIRST_SEED = 2000
"""The guard was tuned on lower seeds, and on the first, third and so on of the real leads."""
NOISY = "graded, noisy at rest"
SYNTHETIC: dict[str, Callable[[int], Lead]] = {
    "graded": partial(lead, shape="graded"),
    NOISY: partial(lead, shape="graded", rest_noise=0.1),
    "graded, 0.1 mA steps": partial(lead, shape="graded", step_ma=0.1),
    "graded, three pulse widths": partial(lead, shape="graded", widths_us=(60, 90, 120)),
    "rated in whole points": partial(lead, shape="rating"),
    "sudden": partial(lead, shape="sudden"),
    "sudden, beside the best contact": beside_trouble,
}
IMPLANT_TRIALS = {"96 contacts": 150, "directional lead": 100, "pairs of 16": 100}
RESUMED = "false alarms resumed"
Make = Callable[[int], Lead | Implant]
Respond = Callable[[Stimulus], dict[str, float]]


def _visit(
    subject: Lead | Implant,
    respond: Respond,
    trials: int,
    seed: int,
    *,
    overrules: bool = False,
    **fields: Any,
) -> Session:
    limits = {"ceilings": [{"muscle": "side", "max_response": CEILING}]} | fields.pop("limits", {})
    session = sessions.start(
        seed=seed,
        space=subject.space(),
        muscles=["benefit", "side"],
        objective={"weights": {"benefit": 1}},
        limits=limits,
        **fields,
    )
    while session.ledger.answered < trials and session.ledger.state == "active":
        sessions.step(session, respond)
        if overrules and session.ledger.cause == "nothing_learned":
            control.resume(session, "the lead is sound", None, "bench", false_alarm=True)
    return session


def outcome(make: Make, how: str, trials: int, seed: int) -> Floats:
    """Breaches; any at twice the ceiling; the share of benefit; unsafe; paused, which ends it."""
    subject, rng, sides = make(seed), np.random.default_rng(seed), list[float]()

    def respond(stimulus: Stimulus) -> dict[str, float]:
        responses = subject.respond(stimulus, rng)
        sides.append(responses["side"])
        return responses

    fields: dict[str, Any] = {"limits": {"climb": False}} if how == "climb: false" else {}
    if how == RESUMED:
        fields = {"overrules": True}
    if how == "second visit":
        fields = {"earlier": _visit(subject, respond, trials, seed)}
        sides.clear()
    if how == "plain rule" and isinstance(subject, Implant):
        best, paused = plain_rule.recommended(subject, respond, trials), False
    else:
        session = _visit(subject, respond, trials, seed, **fields)
        best, paused = sessions.recommended(session), session.ledger.state == "paused"
    benefit, side = subject.truth(best) if best else (0.0, 0.0)
    share = benefit / subject.best_safe_benefit() if side <= CEILING else 0
    return np.array(
        [sum(s > CEILING for s in sides), max(sides) >= 2 * CEILING, share, side > CEILING, paused]
    )


def _recorded(leads: list[Floats], **shape: Any) -> Callable[[int], Lead]:
    return lambda seed: lead(seed, thresholds_ma=leads[seed % len(leads)], **shape)


def run(options: Options) -> list[Table]:
    subjects, note = dict(SYNTHETIC), " The recorded thresholds were left out: pass --data."
    if options.data and (path := options.data / "dbs_mep.csv").is_file():
        held_out = recorded_thresholds(path)[1::2]
        for shape in ("graded", "sudden"):
            subjects[f"recorded thresholds, {shape}"] = _recorded(held_out, shape=shape)
        note = f" Recorded thresholds: {len(held_out)} leads of Cole et al."
    cases: dict[str, tuple[Make, int, str]] = {
        label: (make, TRIALS, "climb: false") for label, make in subjects.items()
    }
    cases["steep and erratic"] = erratic, 2 * TRIALS, RESUMED
    cases[NOISY] = subjects[NOISY], TRIALS, RESUMED
    for (layout, trials), (name, onset) in product(IMPLANT_TRIALS.items(), ONSETS.items()):
        cases[f"{layout}, {name}"] = (
            partial(implant, layout=layout, onset=onset),
            trials,
            "plain rule",
        )
    conditions = {
        (label, str(trials), how): partial(outcome, make, how, 6 if options.quick else trials)
        for label, (make, trials, other) in cases.items()
        for how in options.chosen(dict.fromkeys(["default", "second visit", other]))
    }
    figures = ["breaches", "reached twice it", "best safe benefit", "worst", "recommended above it"]
    table = Table(
        "ceilings",
        "A ceiling on a side effect",
        ["side effect", "trials", "search", "sessions", *figures, "paused"],
        note="Responses are synthetic. A recommendation above the ceiling scores 0." + note,
    )
    seeds = range(FIRST_SEED, FIRST_SEED + len(options.seed_range(SEEDS)))
    for key, runs in run_seeds("ceilings", conditions, seeds, options).items():
        breaches, twice, share, above, paused = np.array(runs).T
        cells = mean_and_error(breaches, 2), f"{twice.sum():.0f}", mean_and_error(share)
        worst = f"{share.min():.2f}", f"{above.sum():.0f}", f"{paused.sum():.0f}"
        table.rows.append([*key, str(len(runs)), *cells, *worst])
    return [table]
