"""`stimloop demo`"""

import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from stimloop.cli.connection import connect
from stimloop.cli.export import save
from stimloop.cli.sim import Seed, Trials
from stimloop.errors import StimloopError

WATCHING_PACE_S = 0.6
STOP_PROBABILITY = 0.9
MOST_TRIALS = 1000  # only a backstop: the stopping rule ends the demo


def demo(
    watch: Annotated[
        bool, typer.Option("--watch", help="Go slowly and stay up, to watch the dashboard.")
    ] = False,
    threshold: Annotated[
        bool, typer.Option("--threshold", help="Hunt a motor threshold instead.")
    ] = False,
    trials: Trials = MOST_TRIALS,
    seed: Seed = 0,
    picture: Annotated[Path, typer.Option(dir_okay=False, help="The PNG to write.")] = Path(
        "stimloop-demo.png"
    ),
) -> None:
    """Find a synthetic subject's best electrode through a server, with nothing to set up."""
    from rich.console import Console

    from stim_sim.hunt import Hunt
    from stim_sim.picture import Comparison
    from stim_sim.rig import Rig
    from stim_sim.subjects.catalog import load_subject

    rig: Rig | Hunt
    if threshold:
        rig = Hunt(seed)
        spec = rig.spec(trials)
    else:
        rig = Rig(load_subject("synthetic"), seed=seed)
        spec = rig.spec("auto", trials) | {"stop_probability": STOP_PROBABILITY}
        spec["space"]["fixed"] = {"amplitude_ua": 30, "pulse_width_us": 200}
    with _embedded_server() as url, connect(url, "") as client:
        session = client.create_session(spec)
        if watch:
            typer.echo(f"Watch it at {url}/#/sessions/{session.id}")
        rig.run(session, WATCHING_PACE_S if watch else 0, wait_while_paused=watch)
        if isinstance(rig, Hunt):
            png = rig.png(session)
        else:
            maps = Comparison.of(rig, session)
            Console().print(maps.for_terminal())
            png = maps.png()
            typer.echo("Finished after {trials} trials: {reason}".format_map(session.info()))
        typer.echo(rig.verdict(session))
        typer.echo(f"Picture: {save(picture, png).resolve()}")
        if watch:
            with suppress(KeyboardInterrupt):
                typer.echo("The dashboard stays up until you press Ctrl+C.")
                while True:
                    time.sleep(1)
        else:
            typer.echo("To watch it live in the dashboard, run `stimloop demo --watch`.")


@contextmanager
def _embedded_server() -> Iterator[str]:
    """On a free loopback port, with a database that goes when it stops."""
    import uvicorn
    from threadpoolctl import threadpool_limits

    from stimloop.api.app import create_app

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, threadpool_limits(1):
        app = create_app(str(Path(folder, "demo.db")))
        config = uvicorn.Config(app, port=0, log_level="warning", timeout_graceful_shutdown=2)
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise StimloopError("the demo's server did not start; see the messages above")
                time.sleep(0.01)
            yield f"http://{config.host}:{server.servers[0].sockets[0].getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()
