"""How the commands that are clients of a server reach it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from stimloop.errors import StimloopError

if TYPE_CHECKING:
    from stimloop_client import Client

DEFAULT_URL = "http://127.0.0.1:8000"

Url = Annotated[str, typer.Option(envvar="STIMLOOP_URL", help="The server's address.")]
Token = Annotated[str, typer.Option(envvar="STIMLOOP_TOKEN", help="If the server needs one.")]


@contextmanager
def connect(url: str, token: str) -> Iterator["Client"]:
    from stimloop_client import ApiError, Client, ClientError, Unavailable

    try:
        with Client(url, token=token) as client:
            yield client
    except Unavailable as error:
        if "certificate" in str(error):  # a server is there, and the message has the cure
            raise StimloopError(str(error)) from None
        advice = "Start one with `stimloop serve`, or give its address with --url or STIMLOOP_URL."
        raise StimloopError(f"{error}\n{advice}") from None
    except ClientError as error:
        refused = isinstance(error, ApiError) and error.status in (401, 403)
        advice = "\nGive a token with --token or STIMLOOP_TOKEN." if refused else ""
        raise StimloopError(f"{error}{advice}") from None
