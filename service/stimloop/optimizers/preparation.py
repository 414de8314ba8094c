"""The slow work that is done once, when a session is created."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from stimloop.errors import InvalidInput
from stimloop.optimizers.base import ChildSeed, Problem, Source, Start, Stream
from stimloop.optimizers.designs.initial import initial_design
from stimloop.optimizers.goals.objective import GOALS
from stimloop.optimizers.transfer import sources as transfer
from stimloop.space.stimuli import Allowed, anything


def prepare(
    problem: Problem,
    allowed: Allowed = anything,
    sources: Sequence[Source] = (),
    tags: Mapping[str, str] | None = None,
) -> Start:
    """Raises InvalidInput, with the reason, for a source that cannot be used."""
    space, settings = problem.space, problem.settings
    tags = dict(tags or {})
    if GOALS[problem.goal].sign < 0:
        sources = [replace(source, values=-source.values) for source in sources]
    transfer.require_room(space, sources)
    aligned = [transfer.align(space, source) for source in sources]
    if settings.averaged or settings.method == "begp":
        start = Start(maps=[transfer.smooth(space, source, tags) for source in aligned])
    else:
        start = Start(children=[_child_seed(problem, source) for source in aligned])
    if settings.method == "begp":
        from stimloop.optimizers.published.begp import train

        rng = problem.rng(Stream.DESIGN, 1)
        lifted = [transfer.lift(space, source, rng) for source in aligned]
        start = start.model_copy(update={"trained": train(problem, lifted, tags)})
    trained = start.trained | GOALS[problem.goal].prepare(problem, sources)
    design = initial_design(problem, start, allowed, GOALS[problem.goal].listed_up_to)
    return start.model_copy(update={"design": design, "trained": trained})


def _child_seed(problem: Problem, source: Source) -> ChildSeed:
    method = problem.settings.method
    if not source.child or method not in ("bif", "laferriere"):
        raise InvalidInput(
            f"method {method!r} with these settings cannot learn from source {source.label!r}; "
            "use `auto`, `bif` without a preset, or `begp`"
        )
    (factor,) = transfer.shared_factors(problem.space, source)
    return ChildSeed(factor=factor, levels=source.indices.tolist(), values=source.values.tolist())
