"""`stimloop session`"""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimloop.cli.connection import DEFAULT_URL, Token, Url, connect

if TYPE_CHECKING:
    from stimloop.sessions.spec import SessionSpec
    from stimloop_client import Session

app = typer.Typer(help="Create, find and control sessions on a server.", no_args_is_help=True)

Id = Annotated[str, typer.Argument(metavar="ID", help="The session's id, or any unique start.")]
Reason = Annotated[str | None, typer.Option(help="Why, for the audit trail.")]


@app.command()
def create(
    protocol: Annotated[Path, typer.Argument(help="A YAML, TOML or JSON file.")],
    subject: Annotated[str | None, typer.Option(help="Instead of the protocol's.")] = None,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run",
            help="Say what it allows, with no server. A file or a pipe gets the request's JSON.",
        ),
    ] = False,
    url: Url = DEFAULT_URL,
    token: Token = "",
) -> None:
    """Create a session from a protocol and print its id."""
    from stimloop.files.reading.account import keep_account
    from stimloop.files.reading.protocols import read_protocol

    with keep_account() as account:
        spec = read_protocol(protocol, subject)
    request = spec.model_dump(mode="json", exclude_unset=True)
    if dry_run:
        if not sys.stdout.isatty():
            typer.echo(json.dumps(request, indent=2))
        for line in (*account.notes, *_previewed(spec)):
            typer.echo(line, err=True)
        return
    with connect(url, token) as client:
        typer.echo(client.create_session(request).id)


def _previewed(spec: "SessionSpec") -> list[str]:
    from stimloop.files.writing.summary import summary
    from stimloop.sessions.review.preview import preview

    found = preview(spec)
    lines = [f"{name}: {value}" for name, value in summary(found)]
    return [*lines, *(f"warning: {text}" for text in found.warnings)]


@app.command("list")
def list_sessions(
    subject: Annotated[str | None, typer.Option(help="Only this subject's.")] = None,
    state: Annotated[str | None, typer.Option(help="active, paused or finished.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="At most this many.")] = 50,
    url: Url = DEFAULT_URL,
    token: Token = "",
) -> None:
    """List sessions, newest first."""
    line = "{id:<24}  {created_at:<19.19}  {state:<8}  {trials:>6}  {subject}"
    with connect(url, token) as client:
        found = list(islice(client.sessions(subject=subject, state=state), limit))
    head = {name: name for name in ("id", "state", "trials", "subject")}
    for row in [head | {"created_at": "created (UTC)"}, *found]:
        typer.echo(line.format_map(row) + (f": {row['title']}" if row.get("title") else ""))


@app.command()
def pause(id: Id, reason: Reason = None, url: Url = DEFAULT_URL, token: Token = "") -> None:
    """Hand out no stimulus until the session is resumed."""
    _control(id, url, token, lambda session: session.pause(reason))


@app.command()
def resume(
    id: Id,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    token: Token = "",
    false_alarm: Annotated[
        bool,
        typer.Option("--false-alarm", help="The silent recording is sound. Needs --reason."),
    ] = False,
) -> None:
    """Go on after a pause. Exits with 1 if the session pauses again at once."""
    after = _control(id, url, token, lambda s: s.resume(reason, false_alarm=false_alarm))
    if after["state"] == "paused":
        raise typer.Exit(1)


@app.command()
def finish(id: Id, reason: Reason = None, url: Url = DEFAULT_URL, token: Token = "") -> None:
    """End the session for good."""
    _control(id, url, token, lambda session: session.finish(reason))


@app.command()
def show(
    id: Id,
    as_json: Annotated[
        bool, typer.Option("--json", help="All of it, as the API gives it.")
    ] = False,
    url: Url = DEFAULT_URL,
    token: Token = "",
) -> None:
    """Print a session's state, limits, pending trials and warnings."""
    with connect(url, token) as client:
        info = client.find_session(id).info()
    if as_json:
        typer.echo(json.dumps(info, indent=2))
        return
    for name, text in _described(info):
        typer.echo(f"{name:<10} {text}")


def _control(id: str, url: str, token: str, action: Callable[["Session"], None]) -> dict[str, Any]:
    with connect(url, token) as client:
        session = client.find_session(id)
        action(session)
        info = session.info()
    typer.echo(f"{info['id']} ({info['subject']}) is {_state(info)}")
    return info


def _state(info: Mapping[str, Any]) -> str:
    why = ": ".join(filter(None, (info["cause"], info["reason"])))
    return f"{info['state']} ({why})" if why else str(info["state"])


def _described(info: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "id", info["id"]
    yield "subject", f"{info['subject']}, session {info['number']}"
    if info["title"]:
        yield "title", info["title"]
    yield "created", _time(info["created_at"])
    yield "state", _state(info)
    if hold := info["hold"]:
        yield "on hold", f"{hold['reason']} ({hold['placed_by']}, {_time(hold['since'])})"
    budget = info["spec"]["max_trials"]
    yield "trials", f"{info['trials']} of {budget}" if budget else str(info["trials"])
    yield "rig heard", _time(info["rig_heard_at"]) if info["rig_heard_at"] else "never"
    for trial in info["pending"]:
        yield "pending", f"trial {trial['trial']}: {_pairs(trial['stimulus'])}"
    yield "limits", _pairs(info["limits"]) or "none"
    for electrode in info["disabled"]:
        yield "disabled", f"{electrode['factor']} {electrode['electrode']}"
    if info["charge"]:
        yield "charge", f"{info['charge']['delivered_nc']:g} nC delivered"
    for warning in info["warnings"]:
        yield "warning", warning["message"]


def _time(stamp: str) -> str:
    return f"{stamp[:19].replace('T', ' ')} UTC"


def _pairs(settings: Mapping[str, Any]) -> str:
    shown = {name: value for name, value in settings.items() if value not in (None, [])}
    return ", ".join(f"{name} {json.dumps(v, ensure_ascii=False)}" for name, v in shown.items())
