"""The process that `offload` starts: a request on standard input, its reply on standard output."""

import asyncio
import logging.config
import os
import pickle
import sys

from starlette.types import Message


def main() -> None:
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    os.environ.pop("PROMETHEUS_MULTIPROC_DIR", None)  # the parent counts the request
    if sys.platform != "win32":
        os.nice(5)
    from stimloop.api import logs
    from stimloop.api.app import create_app

    logging.config.dictConfig(logs.configuration("warning"))
    database, scope, body = pickle.load(sys.stdin.buffer)
    sent: list[Message] = []

    async def receive() -> Message:
        return {"type": "http.request", "body": body}

    async def send(message: Message) -> None:
        sent.append(message)

    async def serve() -> None:
        app = create_app(database)
        async with app.router.lifespan_context(app):
            await app(scope, receive, send)

    try:
        asyncio.run(serve())
    except Exception:
        logging.getLogger("stimloop").exception("an offloaded request failed")
    pickle.dump(sent, replies)


if __name__ == "__main__":
    main()
