"""The slow work that is done once, when a session is created."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from stimloop.errors import InvalidInput
from stimloop.optimizers.designs.initial import initial_design
from stimloop.optimizers.transfer import sources as transfer
from stimloop.space.stimuli import Allowed, anything
from stimloop.surrogates.problem import ChildSeed, Problem, Source, Start, Stream
from stimloop.surrogates.recruitment import earlier


def prepare(
    problem: Problem,
    allowed: Allowed = anything,
    sources: Sequence[Source] = (),
    tags: Mapping[str, str] | None = None,
) -> Start:
    """Raises InvalidInput, with the reason, for a source that cannot be used."""
    space, settings = problem.space, problem.settings
    tags = dict(tags or {})
    sources = [replace(source, values=problem.sign * source.values) for source in sources]
    transfer.require_room(space, sources)
    aligned = [transfer.align(space, source) for source in sources]
    # A session's trials have had their judgement.
    aligned = [s if "session" in s.tags else transfer.held_down(s, problem.tuning) for s in aligned]
    if settings.averaged or settings.method == "begp":
        start = Start(maps=[transfer.smooth(problem, source, tags) for source in aligned])
    else:
        start = Start(children=[_child_seed(problem, source) for source in aligned])
    if settings.method == "begp":
        from stimloop.optimizers.published.begp import train

        rng = problem.rng(Stream.DESIGN, 1)
        lifted = [transfer.lift(space, source, rng) for source in aligned]
        start = start.model_copy(update={"trained": train(problem, lifted, tags)})
    if problem.needs.along:
        start = start.model_copy(update={"trained": earlier.freeze(problem, sources)})
    return start.model_copy(update={"design": initial_design(problem, start, allowed)})


def _child_seed(problem: Problem, source: Source) -> ChildSeed:
    method = problem.settings.method
    if not source.child or method not in ("bif", "laferriere"):
        raise InvalidInput(
            f"method {method!r} with these settings cannot learn from source {source.label!r}; "
            "use `auto`, `bif` without a preset, or `begp`"
        )
    (factor,) = transfer.shared_factors(problem.space, source)
    return ChildSeed(factor=factor, levels=source.indices.tolist(), values=source.values.tolist())
