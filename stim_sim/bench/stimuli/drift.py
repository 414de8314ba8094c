"""Recovery after the map turns round in mid-session, and what forgetting costs if it does not."""

from collections.abc import Sequence
from functools import partial

from stim_sim.bench.harness import Options, Table
from stim_sim.bench.search import Search
from stim_sim.bench.stimuli import scores
from stim_sim.subjects.base import Subject
from stim_sim.subjects.moved import turned_round
from stimloop.surrogates.settings import OptimizerSettings

HALF_LIVES = (None, 25, 50)


def _session(
    subject: Subject,
    later: Subject,
    half_life: int | None,
    queries: Sequence[int],
    muscle: int,
    seed: int,
) -> list[float]:
    search = Search(subject, OptimizerSettings(half_life_trials=half_life), muscle, seed)
    before = search.scores(queries[:1])
    search.subject = later
    return before + search.scores(queries[1:])


def run(options: Options) -> list[Table]:
    queries = scores.checkpoints(options, 96, 121, 146, 196)
    cases = {
        (label, name, str(half_life or "off")): (
            subject,
            options.seed_range(scores.SEEDS),
            partial(_session, subject, later, half_life, queries),
        )
        for label, subject in scores.subjects(options, "Cebus1", "rat1").items()
        for name, later in (("turned round (synthetic)", turned_round(subject)), ("still", subject))
        for half_life in HALF_LIVES
    }
    return [
        scores.table(
            "drift",
            f"Score of auto by number of queries. The map changes after query {queries[0]}",
            ["subject", "map", "half-life", "seeds", *map(str, queries)],
            cases,
            options,
        )
    ]
