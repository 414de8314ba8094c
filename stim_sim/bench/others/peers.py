"""How few stimuli the other libraries need."""

from collections.abc import Sequence
from functools import partial

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.others import peer_searches
from stim_sim.bench.search import Search
from stim_sim.bench.stimuli import scores
from stim_sim.subjects.base import Subject

SEEDS = 3


def _session(
    kind: type[Search], subject: Subject, queries: Sequence[int], muscle: int, seed: int
) -> list[float]:
    return scores.scores_and_delivery(kind(subject, muscle=muscle, seed=seed), queries)


def run(options: Options) -> list[Table]:
    queries = scores.checkpoints(options, 8, 16, 32, 64, 96)
    peers = peer_searches.installed()
    cases = {
        (label, name): (
            subject,
            options.seed_range(SEEDS if name in peers else scores.SEEDS),
            partial(_session, kind, subject, queries),
        )
        for label, subject in scores.subjects(options, "Cebus1").items()
        for name, kind in options.chosen({"auto": Search} | peers).items()
    }
    table = scores.table(
        "peers",
        "Score by number of queries, beside other libraries",
        ["subject", "method", "seeds", *map(str, queries), "delivered"],
        cases,
        options,
    )
    table.note += "" if peers else f" {peer_searches.MISSING}"
    return [table]
