"""Earlier sessions' trials of the same responses, frozen into a new session's start."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stimloop.surrogates.problem import Problem, Source, Start
from stimloop.surrogates.sites import Sites

MAX_TRIALS = 2000
"""Per response: the latest that are frozen."""


def freeze(problem: Problem, sources: Sequence[Source]) -> dict[str, list[float]]:
    """By response, rows of (site, intensity, response); and which response each source gave."""
    sites, names = (
        Sites(problem.space, problem.needs.along or ""),
        [r.name for r in problem.responses],
    )
    frozen = {"taken": [-1.0] * len(sources)}
    for place, source in enumerate(sources):
        name, values = source.tags.get("muscle"), source.values
        if source.child or "session" not in source.tags or name not in names:
            continue
        muscle = names.index(name)
        if criterion := problem.needs.criteria and problem.needs.criteria[muscle]:
            if np.isin(values, (0, 1)).all():  # yes reaches any criterion
                values = values * (1 if problem.responses[muscle].kind == "yes_no" else criterion)
            elif problem.responses[muscle].kind == "yes_no":  # sizes say nothing without one
                continue
        key, frozen["taken"][place] = f"earlier.{muscle}", muscle
        rows = [*frozen.get(key, ()), *_rows(sites, source, values.tolist())]
        frozen[key] = rows[-3 * MAX_TRIALS :]
    return frozen


def _rows(sites: Sites, source: Source, responses: list[float]) -> Iterator[float]:
    """Of the trials that were at one of these sites, which are matched by ids and values."""
    site_of = {tuple(sites.stimulus(site).values()): site for site in range(sites.count)}
    names = list(sites.stimulus(0))
    for index, response in zip(source.indices.tolist(), responses, strict=True):
        stimulus = source.space.spec.fixed | source.space.stimulus(index)
        site = site_of.get(tuple(stimulus.get(name) for name in names))
        intensity = stimulus.get(sites.factor)
        if site is not None and isinstance(intensity, int | float) and not math.isnan(response):
            yield from (site, intensity, response)


def trials(start: Start) -> Iterator[tuple[int, int, float, float]]:
    """Each one's muscle, site, intensity and response."""
    for key, rows in start.trained.items():
        if key.startswith("earlier."):
            for site, intensity, response in np.reshape(rows, (-1, 3)).tolist():
                yield int(key.removeprefix("earlier.")), int(site), intensity, response


def muscles(start: Start) -> list[int | None]:
    """For each source, the response that its trials were taken for."""
    taken = start.trained.get("taken") or [-1] * len(start.maps)
    return [None if muscle < 0 else int(muscle) for muscle in taken]
