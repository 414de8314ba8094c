"""Finds the goals, and makes a session's `objective` of their questions."""

from importlib import import_module
from inspect import getdoc
from pkgutil import iter_modules
from typing import Any, Self

from pydantic import create_model, model_validator

from stimloop.optimizers import goals
from stimloop.optimizers.goals.base import GOALS as _FOUND
from stimloop.schema import Model, optional

for _module in iter_modules(goals.__path__):
    import_module(f"{goals.__name__}.{_module.name}")
GOALS = dict(sorted(_FOUND.items()))
TABLES = {goal.table: key for key, goal in GOALS.items() if goal.table}
"""The goals that have a table of their own, beside the answer that all have."""


class OneQuestion(Model):
    @property
    def key(self) -> str:
        return next(name for name, question in self if question is not None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(question is not None for _, question in self) != 1:
            raise ValueError(f"give exactly one of {', '.join(GOALS)}")
        return self


_FIELDS: dict[str, Any] = {
    key: (goal.Question | None, optional(getdoc(goal) or "")) for key, goal in GOALS.items()
}
Objective: Any = create_model(
    "Objective",
    __base__=OneQuestion,
    __doc__="What the session is to find out. Give exactly one.",
    **_FIELDS,
)
