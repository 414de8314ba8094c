"""`stimloop export --format nwb`"""

from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimloop.errors import InvalidInput

if TYPE_CHECKING:
    from stimloop_client import Session


def _option(description: str) -> Any:
    return typer.Option(help=description, rich_help_panel="For nwb")


Traces = Annotated[Path | None, _option("The folder in which the rig runner kept its traces.")]
Species = Annotated[str | None, _option("Such as 'Rattus norvegicus'.")]
Sex = Annotated[str, _option("M, F, O (other) or U (unknown).")]
Age = Annotated[str | None, _option("Such as P90D or P45Y.")]
EmgUnit = Annotated[str | None, _option("Of the traces: V, mV or uV.")]


def export_nwb(
    session: "Session",
    folder: Path | None,
    species: str | None,
    sex: str,
    age: str | None,
    emg_unit: str | None,
) -> bytes:
    if not find_spec("pynwb"):
        raise InvalidInput("the nwb format needs pynwb: pip install pynwb")
    from stimloop.files.writing.nwb import Facts, nwb_file
    from stimloop_rig.errors import RigError
    from stimloop_rig.journal import read_journal, read_traces

    facts = Facts(species, sex, age, emg_unit)
    info, trials = session.info(), session.trials()
    triggers, traces = {}, {}
    if folder:
        kept = folder if folder.resolve().name == info["id"] else folder / info["id"]
        try:
            journal = read_journal(kept)
            for number in (trial["trial"] for trial in trials):
                if fired_at := journal.get(number, {}).get("time"):
                    triggers[number] = datetime.fromisoformat(fired_at)
                if found := read_traces(kept, number):
                    traces[number] = found
        except OSError as error:
            raise InvalidInput(
                f"cannot read the rig's record in {kept}: {error.strerror}"
            ) from None
        except RigError as error:
            raise InvalidInput(str(error)) from None
    if not (species and age):
        typer.echo("warning: DANDI takes the file only with --species and --age", err=True)
    return nwb_file(info, trials, facts, triggers, traces)
