"""Whole maps, against a random sweep under the same model; and the trade-offs read from them."""

from functools import partial

import numpy as np

from stim_sim.bench.goals import visit
from stim_sim.bench.harness import Options, Table, mean_and_error, run_seeds
from stim_sim.bench.stimuli.scores import note, subjects
from stim_sim.subjects.base import Subject
from stimloop.arrays import Floats
from stimloop.optimizers.fronts import pareto_front
from stimloop.sessions.findings import trade_offs
from stimloop.sessions.session import Session

SUBJECTS = ("Cebus1", "rat1", "rat2")
SWEEPS = (1, 3)
"""Rounds of every electrode."""


def r_squared(session: Session, subject: Subject) -> float:
    predicted = [session.engine.predict(muscle).mean for muscle in range(len(subject.muscles))]
    errors = ((np.transpose(predicted) - subject.truth) ** 2).mean(axis=0)
    return float(np.mean(1 - errors / subject.truth.var(axis=0)))


def _coverage(session: Session, subject: Subject) -> float:
    bands = [session.engine.predict(muscle) for muscle in range(len(subject.muscles))]
    pairs = zip(bands, subject.truth.T, strict=True)
    return float(np.mean([(band.lower <= truth) & (truth <= band.upper) for band, truth in pairs]))


def hypervolume(merits: Floats) -> float:
    """The area that some options (2, options) beat, from the origin."""
    first, second = merits[:, np.argsort(-merits[0])]
    return float(first @ np.diff(np.maximum.accumulate(second), prepend=0))


def _front_share(session: Session, subject: Subject) -> float:
    """For each muscle against another: the stated front's true hypervolume, over the best."""
    scaled, shares = (subject.truth - subject.truth.min(axis=0)) / np.ptp(subject.truth, axis=0), []
    for k, muscle in enumerate(subject.muscles):
        merits = np.array([scaled[:, k], 1 - scaled[:, k - 1]])
        query = trade_offs.TradeOffQuery(maximize=[muscle], minimize=[subject.muscles[k - 1]])
        found = [
            subject.space.index(i.stimulus) for i in trade_offs.tradeoffs(session, query).items
        ]
        best = pareto_front(merits, len(scaled))
        shares.append(hypervolume(merits[:, found]) / hypervolume(merits[:, best]))
    return float(np.mean(shares))


def _compare(subject: Subject, sizes: list[int], seed: int) -> list[list[float]]:
    ours, swept = (visit.start_on(subject, {"map": {}}, seed) for _ in range(2))
    responses = [visit.responder(subject, seed) for _ in range(2)]
    rng, rows = np.random.default_rng([seed, 3]), []
    order = np.concatenate(
        [rng.permutation(subject.space.size) for _ in range(SWEEPS[-1])]
    ).tolist()
    for size in sizes:
        visit.run(ours, responses[0], size * 2 // 3)
        swept_r_squared = []
        for count in (size * 2 // 3, size):
            for index in order[swept.ledger.answered : count]:
                visit.deliver(swept, responses[1], subject.space.stimulus(index))
            swept_r_squared.append(r_squared(swept, subject))
        figures = r_squared(ours, subject), *swept_r_squared[::-1], _coverage(ours, subject)
        rows.append([*figures, _front_share(ours, subject)])
    return rows


def run(options: Options) -> list[Table]:
    chosen = subjects(options, *SUBJECTS)
    sizes = {
        n: [9] if options.quick else [k * s.space.size for k in SWEEPS] for n, s in chosen.items()
    }
    conditions = {name: partial(_compare, subject, sizes[name]) for name, subject in chosen.items()}
    figures = ["stimloop, 2/3", "sweep", "sweep, 2/3", "coverage", "hypervolume"]
    title = "R² of the muscles' maps, and the share of the true fronts' hypervolume"
    table = Table("whole-maps", title, ["subject", "stimuli", *figures], note=note(options))
    for name, rows in run_seeds("whole maps", conditions, options.seed_range(10), options).items():
        for size, samples in zip(sizes[name], np.transpose(rows, (1, 2, 0)), strict=True):
            table.rows.append([name, str(size), *(mean_and_error(s, 2) for s in samples)])
    return [table]
