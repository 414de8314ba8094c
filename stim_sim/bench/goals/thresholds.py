"""One threshold, against PEST and SAMT, on synthetic people."""

from functools import partial

import numpy as np

from stim_sim.bench.goals import visit
from stim_sim.bench.goals.hunts import Pest, Samt
from stim_sim.bench.harness import Options, Table, run_seeds
from stim_sim.subjects.recruitment import CRITERION_UV, THRESHOLD_KINDS, Person
from stimloop.optimizers.goals.threshold import Thresholds
from stimloop.sessions.findings import answer
from stimloop.sessions.session import Session

SETTINGS = np.arange(20.0, 101)
SPACE = {"factors": [{"name": "intensity_pct", "values": SETTINGS.tolist()}]}
PULSES, BASELINE_PULSES, MOST_PULSES = 20, 25, 200
PEOPLE = 14
"""With a seed, it draws a person. The model was tuned on others."""
MUSCLE_GAINS = {"A": 1.0, "B": 0.93, "C": 0.86}
"""The share of the intensity that reaches each of three muscles."""
COLUMNS = [
    "20 amplitudes",
    "coverage",
    "20 yes/no",
    "coverage",
    "3 muscles, 30",
    "coverage",
    "PEST 20",
    "PEST 25",
    "SAMT 25",
    "pulses to stop",
    "within 5%",
    "false alarms",
]


def _ours(person: Person, seed: int, *, graded: bool, stop: float | None = None) -> Session:
    rng = np.random.default_rng([seed, 1])
    question = {"factor": "intensity_pct"} | ({"response": CRITERION_UV} if graded else {})
    session = visit.start(SPACE, {"threshold": question}, seed, stop_probability=stop)

    def respond(stimulus: dict[str, float]) -> float:
        size = person.respond(stimulus["intensity_pct"], rng)
        return size if graded else float(size >= CRITERION_UV)

    return visit.run(session, respond, MOST_PULSES if stop else PULSES)


def _several(person: Person, seed: int) -> Session:
    rng = np.random.default_rng([seed, 2])
    objective = {"threshold": {"factor": "intensity_pct", "response": CRITERION_UV}}
    session = visit.start(SPACE, objective, seed, muscles=[*MUSCLE_GAINS])

    def respond(stimulus: dict[str, float]) -> dict[str, float]:
        return {
            m: person.respond(g * stimulus["intensity_pct"], rng) for m, g in MUSCLE_GAINS.items()
        }

    return visit.run(session, respond, 30)


def _judged(session: Session, truth: float) -> tuple[float, float]:
    """The mean squared relative error, and the share of the intervals that hold the truth."""
    errors, covered, found = [], [], Thresholds.model_validate(answer.table(session))
    for item, gain in zip(found.items, MUSCLE_GAINS.values(), strict=False):
        errors.append(((item.threshold or SETTINGS[-1]) * gain / truth - 1) ** 2)
        covered.append((item.lower or 0) <= truth / gain <= (item.upper or np.inf))
    return float(np.mean(errors)), float(np.mean(covered))


def _baseline(hunt: Pest | Samt, person: Person, seed: int, truth: float) -> list[float]:
    """The squared relative error after each pulse."""
    rng, errors = np.random.default_rng([seed, 1]), []
    for _ in range(BASELINE_PULSES):
        intensity = hunt.next()
        hunt.observe(intensity, person.respond(intensity, rng) >= CRITERION_UV)
        errors.append((hunt.estimate / truth - 1) ** 2)
    return errors


def _person(kind: str, seed: int) -> list[float]:
    rng = np.random.default_rng([seed, PEOPLE])
    person = THRESHOLD_KINDS[kind](rng)
    truth = person.threshold()
    pest = _baseline(Pest(SETTINGS), person, seed, truth)
    # SAMT wants a start a little over threshold, as a hotspot search leaves one.
    samt = _baseline(Samt(SETTINGS, truth * rng.uniform(1, 1.2)), person, seed, truth)
    stopped = _ours(person, seed, graded=True, stop=0.95)
    return [
        *_judged(_ours(person, seed, graded=True), truth),
        *_judged(_ours(person, seed, graded=False), truth),
        *_judged(_several(person, seed), truth),
        pest[PULSES - 1],
        pest[-1],
        samt[-1],
        stopped.ledger.answered,
        _judged(stopped, truth)[0] <= 0.05**2,
        visit.alarmed(stopped),
    ]


def run(options: Options) -> list[Table]:
    kinds = {kind: partial(_person, kind) for kind in THRESHOLD_KINDS}
    results = run_seeds("thresholds", kinds, options.seed_range(100), options)
    results["all"] = [row for rows in results.values() for row in rows]
    table = Table("thresholds", "RMS error of a threshold, in %", ["synthetic people", *COLUMNS])
    for kind, rows in results.items():
        means = zip(COLUMNS, np.mean(rows, axis=0), strict=True)
        table.rows.append([kind, *(_cell(column, mean) for column, mean in means)])
    table.note = (
        "Intensities are 20 to 100% in steps of 1. stimloop climbs from 20; the others need not. "
        "Coverage is of 90% intervals. The last three columns are for a stop_probability of 0.95. "
        "At an alarm, the trial that it names is excluded; its pulses still count."
    )
    return [table]


def _cell(column: str, mean: float) -> str:
    if column in ("coverage", "within 5%", "false alarms"):
        return f"{mean:.0%}"
    return f"{mean:.0f}" if column == "pulses to stop" else f"{100 * np.sqrt(mean):.2f}"
