"""`stimloop sim`"""

from pathlib import Path
from typing import Annotated

import typer

from stimloop.cli.connection import DEFAULT_URL, Token, Url, connect
from stimloop.cli.export import save

Trials = Annotated[int, typer.Option(min=1, help="How many stimuli to deliver.")]
Seed = Annotated[int, typer.Option(min=0, help="Of the optimizer and of the subject's noise.")]


def sim(
    subject: Annotated[
        str,
        typer.Argument(
            help="A dataset file, or a built-in subject such as synthetic, synthetic-rat, "
            "synthetic-pairs or synthetic-pulses."
        ),
    ],
    muscle: Annotated[
        str | None, typer.Option(help="The one to maximise. By default, the first.")
    ] = None,
    method: Annotated[str, typer.Option(help="The optimizer.")] = "auto",
    trials: Trials = 96,
    seed: Seed = 0,
    learn_from: Annotated[
        list[str] | None, typer.Option(help="An earlier session's id. Repeatable.")
    ] = None,
    pace: Annotated[float, typer.Option(min=0, max=3600, help="Seconds per stimulus.")] = 0,
    record: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Save the recording in this file.")
    ] = None,
    url: Url = DEFAULT_URL,
    token: Token = "",
) -> None:
    """Run a simulated rig against a server."""
    from stim_sim.rig import Rig
    from stim_sim.subjects.catalog import load_subject
    from stimloop.files.reading.names import muscle_named

    loaded = load_subject(subject, muscle=muscle)
    rig = Rig(loaded, muscle_named(muscle, loaded.muscles) if muscle else 0, seed)
    with connect(url, token) as client:
        earlier = [client.find_session(start).id for start in learn_from or ()]
        session = client.create_session(rig.spec(method, trials) | {"learn_from": earlier})
        typer.echo(f"Session {session.id}")
        rig.run(session, pace)
        typer.echo(rig.verdict(session))
        if record:
            typer.echo(f"Recording: {save(record, session.recording())}")
