"""The register of goals: each is one field of a session's `objective`."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from stimloop.optimizers.goals.base import Goal
from stimloop.optimizers.goals.curve import CurveQuestion, RecruitmentCurves
from stimloop.optimizers.goals.least_charge import LeastCharge, LeastChargeQuestion
from stimloop.optimizers.goals.maximize import Maximize, Weights
from stimloop.optimizers.goals.minimize import Minimize
from stimloop.optimizers.goals.shares import Pattern, Selectivity, SelectivityQuestion, Shares
from stimloop.optimizers.goals.threshold import Threshold, ThresholdQuestion
from stimloop.optimizers.goals.whole_map import MapQuestion, WholeMap
from stimloop.schema import Model, Name


def _goal(description: str) -> Any:
    return Field(None, description=description, exclude_if=lambda value: value is None)


class Objective(Model):
    """What the session is to find out. Give exactly one."""

    weights: Annotated[Weights | None, Maximize] = _goal(
        "The largest weighted sum, by muscle. One left out weighs 0; a negative weight penalises."
    )
    minimize: Annotated[Name | None, Minimize] = _goal("The least of this response.")
    selectivity: Annotated[SelectivityQuestion | None, Selectivity] = _goal(
        "The most of the target less the mean of the other muscles, each as a share of its largest."
    )
    pattern: Annotated[Shares | None, Pattern] = _goal(
        "The nearest to these shares of each muscle's largest response. One left out is free."
    )
    least_charge: Annotated[LeastChargeQuestion | None, LeastCharge] = _goal(
        "The least charge that reaches a mean response."
    )
    threshold: Annotated[ThresholdQuestion | None, Threshold] = _goal(
        "The intensity at which half the trials reach a criterion, by muscle and site."
    )
    curve: Annotated[CurveQuestion | None, RecruitmentCurves] = _goal(
        "The recruitment curves, by muscle and site."
    )
    map: Annotated[MapQuestion | None, WholeMap] = _goal("The whole map of every muscle.")

    @property
    def intensity(self) -> str | None:
        """The factor along which a threshold or a curve is sought."""
        question = self.threshold or self.curve
        return question.factor if question else None

    @property
    def key(self) -> str:
        return next(name for name, question in self if question is not None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(question is not None for _, question in self) != 1:
            raise ValueError(f"give exactly one of {', '.join(type(self).model_fields)}")
        return self


GOALS: dict[str, type[Goal]] = {
    key: field.metadata[0] for key, field in Objective.model_fields.items()
}
