"""A trial's traces as responses, and what their faults cost it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stimloop.emg.report import TraceReport
from stimloop.emg.scoring import Score, score
from stimloop.errors import InvalidInput
from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.goals.derived import Derived
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.traces.faults import in_words

UNNAMED = ""
"""Stands for the muscle of a lone `trace`."""


class Scored(NamedTuple):
    responses: dict[str, float | None]
    """By the names that the traces came under."""
    reports: list[TraceReport | None]
    """In the order of the session's muscles."""
    invalid: str | None
    """Why nothing can be learned from the trial."""


def score_traces(
    spec: SessionSpec, traces: Mapping[str, Sequence[float] | None], clip_at: float | None
) -> Scored:
    """By the protocol alone, so that a retry comes to the same whatever has happened since."""
    if spec.emg is None:
        raise InvalidInput("this session has no `emg` recipe to score traces; send responses")
    goal, muscles = spec.goal(), spec.muscles or [UNNAMED]
    criterion_of = dict(zip(muscles, criteria(goal), strict=True))
    scores: dict[str, Score] = {}
    responses: dict[str, float | None] = dict.fromkeys(traces)
    for name, trace in sorted(traces.items()):
        if trace is not None:
            muscle = name or muscles[0]
            scores[muscle] = score(
                spec.emg.for_muscle(muscle),
                trace,
                f"traces.{name}" if name else "trace",
                criterion=criterion_of.get(muscle),
                clip_at=clip_at,
            )
            responses[name] = scores[muscle].response
    reports = [scores[muscle].report if muscle in scores else None for muscle in muscles]
    if active := [muscle for muscle, found in scores.items() if found.active]:
        who = "the muscle" if UNNAMED in traces else active[0]
        return Scored(responses, reports, f"rejected: {who} was active before the stimulus")
    # An invalid answer may lack a muscle, and a fault must not excuse that mistake.
    whole = len(traces) == len(muscles)
    return Scored(responses, reports, _nothing_to_learn(goal, reports) if whole else None)


def criteria(goal: Goal) -> list[float | None]:
    """By response, the size that the goal asks it to reach."""
    found = list(goal.needs.criteria or [None] * len(goal.responses))
    if isinstance(goal, Derived) and goal.least:
        found[goal.least[0]] = goal.least[1]
    return [criterion if criterion and criterion > 0 else None for criterion in found]


def needed_by(goal: Goal) -> list[int]:
    return [k for k, weight in enumerate(goal.weights) if weight or goal.needs.edges]


def _nothing_to_learn(goal: Goal, reports: Sequence[TraceReport | None]) -> str | None:
    """The goal cannot do without what is set aside, or its channel has failed: so no climbing."""
    needed = needed_by(goal)
    aside = [(k, report) for k in needed if (report := reports[k]) and report.set_aside]
    failed = [(k, report) for k, report in aside if {"flat_trace", "clipped"} & {*report.faults}]
    measured = sum(reports[k] is not None for k in needed)
    if not aside or (goal.needs.along and len(aside) < measured and not failed):
        return None
    k, report = (failed or aside)[0]
    return in_words(next(iter(report.faults)), goal.responses[k].name)
