"""The least that a durable reply can cost: an empty FastAPI route with one synchronous insert."""

import sqlite3

import typer
import uvicorn
from fastapi import FastAPI


def serve(db: str, port: int = 0) -> None:
    database = sqlite3.connect(db, isolation_level=None, check_same_thread=False)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
        "CREATE TABLE events (id INTEGER PRIMARY KEY, body TEXT)"
    )
    app = FastAPI()

    @app.post("/thread")
    def in_a_thread() -> None:
        database.execute("INSERT INTO events (body) VALUES ('')")

    @app.post("/loop")
    async def on_the_event_loop() -> None:
        in_a_thread()

    app.get("/health")(lambda: None)
    uvicorn.run(app, port=port, access_log=False, server_header=False, timeout_keep_alive=600)


if __name__ == "__main__":
    typer.run(serve)
