"""A session's guard and hearing, as they are before any answer."""

import math
from dataclasses import replace

from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.guard.cells import Cells
from stimloop.optimizers.guard.guard import Guard
from stimloop.optimizers.guard.trends import Manner
from stimloop.optimizers.judgement.hearing import Hearing
from stimloop.sessions.events import Created
from stimloop.space.limits.spec import Limits
from stimloop.surrogates.problem import Problem


def new_guard(created: Created, limits: Limits, goal: Goal, problem: Problem) -> Guard:
    limits, muscles = limits.along(goal.needs.along), created.spec.muscles or []
    manner = Manner(goal.needs.whole, goal.to_the_edge)
    guard = Guard(problem.space, limits, problem.tuning.guard, muscles, manner)
    for breach in created.breaches:
        guard.rule_out(breach.stimulus)
    for stimulus in created.cleared:
        guard.inherit(stimulus)
    return guard


def new_hearing(created: Created, limits: Limits, goal: Goal, problem: Problem) -> Hearing:
    """It watches what is sought or has a ceiling, wherever silence could lead upward."""
    names = {*created.spec.space.doses, *limits.along(goal.needs.along).intensities}
    all_capped = limits.max_response is not None
    watched = [
        k
        for k, (response, way) in enumerate(zip(goal.responses, goal.directions, strict=True))
        if way > 0 or response.ceiling < math.inf or (all_capped and not goal.weights[k])
    ]
    tuning = problem.tuning.listening
    if any(limit.start for limit in limits.per_setting):  # the first trial may well respond
        tuning = replace(tuning, unsettled_trials=0)
    most = math.inf if limits.max_response is None else limits.max_response
    doses = [k for k, factor in enumerate(problem.space.factors) if factor.name in names]
    sites_of = Cells(problem.space.scales, doses, problem.tuning.guard.cells).of_levels
    return Hearing(
        problem, watched if names and created.live else (), doses, sites_of, most, tuning
    )
