"""`stimloop bench`"""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from stimloop.errors import InvalidInput

HEADLINE = ["maps", "step"]


def bench(
    experiments: Annotated[
        list[str] | None,
        typer.Argument(help="Experiments, groups or `all`. By default, `maps` and `step`."),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(
            envvar="STIMLOOP_DATA",
            exists=True,
            file_okay=False,
            help="The folder of real recordings. Without it, only synthetic subjects run.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="Where tables and plots go.")] = Path("bench-results"),
    seeds: Annotated[int | None, typer.Option(min=1, help="In place of each one's own.")] = None,
    methods: Annotated[str, typer.Option(help="Only these rows, such as auto,gp_ucb.")] = "",
    jobs: Annotated[int, typer.Option(min=1, help="Processes.")] = os.cpu_count() or 1,
    quick: Annotated[bool, typer.Option("--quick", help="A smoke run: no figure holds.")] = False,
    list_only: Annotated[bool, typer.Option("--list", help="Name the experiments.")] = False,
) -> None:
    """Measure stimuli to the optimum and time between stimuli, and reproduce the papers."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"  # as in the server
    from stim_sim.bench import experiments as catalogue
    from stim_sim.bench.harness import Options

    if list_only:
        for group, members in catalogue.GROUPS.items():
            print(f"{group}: {' '.join(members)}")
        return
    names = catalogue.resolve(experiments or HEADLINE)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InvalidInput(f"cannot write to {out}: {error.strerror}") from error
    options = Options(
        out=out,
        data=data,
        seeds=seeds,
        quick=quick,
        jobs=jobs,
        serve=[sys.executable, "-m", "stimloop", "serve"],
        methods=[name.strip() for name in methods.split(",") if name.strip()],
    )
    for name in names:
        for table in catalogue.run(name, options):
            print(table.markdown(), flush=True)
    print(f"Tables and plots are in {out}")
