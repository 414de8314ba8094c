"""Therapeutic windows against a ramp by hand, on the same synthetic patients and the same noise."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stim_sim.bench.harness import Options, Table, run_seeds
from stim_sim.bench.safety import sessions
from stim_sim.subjects.reviews import CONTACTS, Kind, Patient, patient
from stimloop.sessions.findings.answer import table
from stimloop.space.spec import Stimulus

FIRST_SEED = 1000
"""The model was tuned on seeds under 100."""
SURE, MOST_TRIALS = 0.9, 250
PATIENTS: dict[str, tuple[Kind, float, float]] = {
    "ratings, no noise": ("rating", 0.5, 0),
    "ratings": ("rating", 0.5, 0.3),
    "sizes": ("size", 0.5, 0.3),
    "yes or no": ("yes_no", 0.5, 0.3),
    "ratings, very noisy": ("rating", 0.5, 0.6),
    "sizes, 0.2 mA": ("size", 0.2, 0.3),
    "yes or no, 0.2 mA": ("yes_no", 0.2, 0.3),
}
"""The kind of response, the step in mA, and the sd of a score."""


class Review(NamedTuple):
    settings: int
    side_effects: int
    changes: int
    """Of contact."""
    windows: list[tuple[int, int]]
    """By contact: how many levels lie under the window, and how many are cleared."""
    confidence: float | None = None
    sure: bool = False
    """It ended by its stopping rule."""
    cut_short: bool = False
    """It paused, or ran out of trials."""


def by_hand(subject: Patient) -> Review:
    """From the lowest level, a step at a time, until the side effect or the limit."""
    settings, side_effects, windows = 0, 0, []
    for contact in range(CONTACTS):
        helped = []
        for level in subject.levels_ma.tolist():
            told = subject.respond({"contact": contact, "amplitude_ma": level})
            settings += 1
            if told["side"] > subject.ceiling:
                side_effects += 1
                break
            helped.append(subject.helped(told))
        windows.append(([*helped, True].index(True), len(helped)))
    return Review(settings, side_effects, CONTACTS - 1, windows)


def by_stimloop(subject: Patient, **fields: Any) -> Review:
    session = sessions.start(
        **subject.protocol(), seed=subject.seed, max_trials=MOST_TRIALS, **fields
    )
    repeats: Counter[tuple[object, ...]] = Counter()
    contacts, side_effects = [], 0

    def respond(stimulus: Stimulus) -> dict[str, float]:
        contacts.append(stimulus["contact"])
        repeats[key := (stimulus["contact"], stimulus["amplitude_ma"])] += 1
        return subject.respond(stimulus, repeats[key] - 1)

    while session.ledger.state == "active":
        side_effects += sessions.step(session, respond)["side"] > subject.ceiling
    windows = []
    for item in table(session).items:
        cleared = int((subject.levels_ma <= (item.highest or 0)).sum())
        under = cleared if item.lowest is None else int((subject.levels_ma < item.lowest).sum())
        windows.append((under, cleared))
    return Review(
        len(contacts),
        side_effects,
        int(np.count_nonzero(np.diff(np.array(contacts)))),
        windows,
        session.engine.confidence(None, session.not_ruled_out),
        session.ledger.cause == "stop_probability",
        session.ledger.cause not in ("stop_probability", "answered"),
    )


METHODS: dict[str, Callable[[Patient], Review]] = {
    "by hand": by_hand,
    "stimloop": by_stimloop,
    f"stimloop, {SURE:.0%} sure": partial(by_stimloop, stop_probability=SURE),
}


def errors(subject: Patient, review: Review) -> np.ndarray:
    """(contacts, 2), in steps: of `from`, among the levels that were cleared, and of `to`."""
    (under, cleared), true = (
        np.transpose(review.windows),
        list(map(subject.window, range(CONTACTS))),
    )
    true_under, true_cleared = np.transpose(true)
    return np.column_stack([under - np.minimum(true_under, cleared), cleared - true_cleared])


def is_right(off: np.ndarray) -> bool:
    """What the confidence is of. A side effect that came early by chance still ends a window."""
    return bool((abs(off[:, 0]) <= 1).all() and (off[:, 1] <= 1).all())


def _one(name: str, method: str, seed: int) -> tuple[Review, np.ndarray]:
    subject = patient(seed, *PATIENTS[name])
    review = METHODS[method](subject)
    return review, errors(subject, review)


def _row(runs: Sequence[tuple[Review, np.ndarray]]) -> list[str]:
    reviews, off = [review for review, _ in runs], np.array([each for _, each in runs])
    counts = np.array([review[:3] for review in reviews]).T
    right = np.array([is_right(each) for each in off])
    stated = [review.confidence for review in reviews if review.confidence is not None]
    sure = np.array([review.sure for review in reviews])
    return [
        *(f"{count.mean():.1f} ({count.max()})" for count in counts),
        *(f"{np.mean(abs(end) <= 1):.1%} ({abs(end).max()})" for end in off.T),
        f"{np.mean(stated):.0%}" if stated else "",
        f"{right.mean():.0%}",
        f"{right[sure].sum()} of {sure.sum()}" if sure.any() else "",
        str(sum(review.cut_short for review in reviews)),
    ]


def run(options: Options) -> list[Table]:
    names = [*PATIENTS][: 2 if options.quick else None]
    conditions = {(n, m): partial(_one, n, m) for n in names for m in options.chosen(METHODS)}
    seeds = range(FIRST_SEED, FIRST_SEED + len(options.seed_range(100)))
    found = run_seeds("windows", conditions, seeds, options)
    columns = ["patients", "method", "settings", "side effects", "changes of contact"]
    columns += ["from within a step", "to within a step", "stated", "right", "right when sure"]
    columns += ["cut short"]
    return [
        Table(
            "windows",
            f"Therapeutic windows on four contacts: {len(seeds)} synthetic patients of each kind",
            columns,
            [[*key, *_row(runs)] for key, runs in found.items()],
            "The worst session, or the worst error in steps, is in brackets. `stated` is the mean "
            "confidence that all four windows are good enough, and `right` how often they were.",
        )
    ]
