"""The commands of the manual's page on files, run as they are printed."""

from pathlib import Path

from tests.support.cli import stimloop
from tests.support.manual import ROOT, commands, read


def test_the_commands_run(server, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dry_run, real, fitted, *exports = commands(read("files.md"))
    shown, id = (
        stimloop(c[0], ROOT / c[1], *c[2:], url=server.url).stdout for c in (dry_run, real)
    )
    assert "6 trials, 1 of them invalid" in shown
    session = client.session(id.strip())
    assert [trial["stimulus"]["amplitude_ua"] for trial in session.trials()] == [40, 40, 20]
    words = [ROOT / word if word.startswith("examples/") else word for word in fitted]
    id = stimloop(*words, url=server.url).stdout.strip()
    assert 40 < client.session(id).thresholds()[0]["threshold"] < 50
    for words in exports:
        saved = stimloop(*(w.replace("ID", session.id) for w in words), url=server.url)
        assert Path(saved.stdout.split()[-1]).stat().st_size
