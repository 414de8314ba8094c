"""The command line, in this process. An error meant for the user is raised, not printed."""

from typer.testing import CliRunner

from stimloop.cli import app


def stimloop(*arguments, url=None):
    address = ["--url", url, "--token", ""] if url else []
    result = CliRunner().invoke(app, [*map(str, arguments), *address], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result
