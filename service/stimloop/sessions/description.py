"""What a session's view and a protocol's preview both tell a page, so that it works nothing out."""

from typing import Any

from pydantic import Field

from stimloop.optimizers.goals.answer import Aim
from stimloop.schema import Model
from stimloop.space.limits.charge import is_continuous
from stimloop.space.limits.spec import Limits
from stimloop.space.limits.words import limits_in_words
from stimloop.space.placement import Cells, cells
from stimloop.space.roles import Meaning
from stimloop.space.spec import SpaceSpec


class Described(Model):
    aim: Aim
    settings: dict[str, Meaning] = Field(description="Of each setting, and each that is limited.")
    cells: dict[str, Cells] = Field(description="How each factor of electrodes is drawn.")
    limits_in_words: dict[str, str]
    continuous: bool = Field(description="Pulses have no end, so charge is counted per second.")


def described(space: SpaceSpec, limits: Limits, aim: Aim) -> dict[str, Any]:
    limited = {each.setting: space.meaning(each.setting) for each in limits.per_setting}
    return {
        "aim": aim,
        "settings": space.meanings | limited,
        "cells": {factor.name: cells(factor) for factor in space.factors if factor.electrodes},
        "limits_in_words": limits_in_words(space, limits),
        "continuous": is_continuous(space),
    }
