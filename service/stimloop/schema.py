"""The base model and field types of everything that users send and the log stores."""

import unicodedata
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

MAX_NAME_LENGTH = 200
MAX_MAGNITUDE = 1e100  # leaves room to square and sum without overflow

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)


class Model(BaseModel):
    """Refuses unknown fields, so that a mistyped limit never passes."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


STORED = {"stored": True}
"""The validation context of what is read back from a log."""


def on_admission(check: Callable[[M], None]) -> Any:
    """Marks a model's method as a check of new input. What a log already holds is spared it."""

    def validate(self: M, info: ValidationInfo) -> M:
        if info.context != STORED:
            check(self)
        return self

    return model_validator(mode="after")(validate)


def optional(description: str, **constraints: Any) -> Any:
    """A field that is left out while it is null, so that older logs and replies stay the same."""
    return Field(None, description=description, exclude_if=lambda v: v is None, **constraints)


def _printable(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise ValueError("must not contain control characters")
    return text


def _as_list(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


Name = Annotated[
    str, Field(strict=True, min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_printable)
]
Number = Annotated[float, Field(strict=True, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Positive = Annotated[float, Field(strict=True, gt=0, le=MAX_MAGNITUDE)]
Integer = Annotated[int, Field(strict=True, gt=-(2**53), lt=2**53)]  # exact in any JSON reader
Listed = Annotated[list[T], Field(fail_fast=True), BeforeValidator(_as_list)]
"""A list that may arrive as its only item, which is how MATLAB encodes a one-element array."""
