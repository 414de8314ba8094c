"""Limits on a request's body, applied before anything parses it."""

import json
from typing import Any, NamedTuple

import numpy as np
from fastapi import Request
from pydantic import TypeAdapter, ValidationError
from starlette.types import Message

from stimloop.api.problems import Refusal
from stimloop.api.service import service
from stimloop.sessions.validation import describe, field_errors
from stimloop.space.spec import MAX_STIMULI

MAX_DEPTH = 32
MAX_FIELDS = 1000
MAX_ITEMS = MAX_STIMULI
_QUICK_BYTES = 100_000
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))


class BodyLimit(NamedTuple):
    megabytes: int
    values: int


SMALL = BodyLimit(1, 100_000)
LARGE = BodyLimit(50, 2_000_000)
IMPORT = BodyLimit(200, 10_000_000)


class LimitedRequest(Request):
    """The same request, with a body that cannot be read past the limit."""

    def __init__(self, request: Request, limit: BodyLimit, model: TypeAdapter[Any] | None) -> None:
        room = limit.megabytes * 1_000_000

        async def receive() -> Message:
            nonlocal room
            message = await request.receive()
            room -= len(message.get("body", b""))
            if room < 0:
                raise too_large(f"is larger than {limit.megabytes} MB")
            return message

        if int(request.headers.get("content-length", 0)) > room:
            raise too_large(f"is larger than {limit.megabytes} MB")
        super().__init__(request.scope, receive)
        self._limit, self._model = limit, model

    async def check_json(self) -> None:
        body = await self.body()
        if b"\0" in body[:4]:
            raise Refusal(400, "malformed_json", "the body is not UTF-8")
        if len(body) > _QUICK_BYTES:
            await service(self).run(lambda: check_structure(body, self._limit.values))
        elif body.count(b"[") + body.count(b"{") > MAX_DEPTH or body.count(b",") >= MAX_FIELDS:
            check_structure(body, self._limit.values)

    async def json(self) -> Any:
        """A large body is validated in a thread. FastAPI would keep every rig waiting for it."""
        body, model = await self.body(), self._model
        if model is None or len(body) <= _QUICK_BYTES:
            return await super().json()
        try:
            return await service(self).run(lambda: model.validate_python(json.loads(body)))
        except ValidationError as error:
            errors = error.errors()
            raise Refusal(422, "invalid", describe(errors), errors=field_errors(errors)) from None


def check_structure(body: bytes, most_values: int) -> None:
    """By its punctuation alone. Parsed, a few megabytes of JSON can fill gigabytes."""
    marks = body.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    signs = np.frombuffer(marks, dtype=np.uint8)
    quotes = signs == ord('"')
    signs = signs[~(np.logical_xor.accumulate(quotes) | quotes)]
    opens, commas = (signs == ord("[")) | (signs == ord("{")), signs == ord(",")
    starts_value = opens | commas
    if np.count_nonzero(starts_value) > most_values:
        raise too_large(f"has more than {most_values:,} values")
    if len(signs) > 2 * most_values:
        return  # more closings than openings, where the parser will stop
    depth = np.cumsum(np.where(starts_value, opens, np.int8(-1)), dtype=np.int32)
    if depth.max(initial=0) > MAX_DEPTH:
        raise too_large(f"is nested more than {MAX_DEPTH} deep")
    # Sorted by depth, each bracket is followed by its own commas.
    by_depth = signs[starts_value][np.argsort(depth[starts_value].astype(np.int8), kind="stable")]
    brackets = np.flatnonzero(by_depth != ord(","))
    sizes = np.diff(brackets, append=len(by_depth))
    if sizes[by_depth[brackets] == ord("{")].max(initial=0) > MAX_FIELDS:
        raise too_large(f"has an object with more than {MAX_FIELDS:,} fields")
    if sizes.max(initial=0) > MAX_ITEMS:
        raise too_large(f"has a list of more than {MAX_ITEMS:,} items")


def too_large(excess: str) -> Refusal:
    return Refusal(413, "too_large", f"the body {excess}, which is the limit")
