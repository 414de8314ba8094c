"""The tutorial, followed from top to bottom."""

import re
from pathlib import Path

from tests.support.cli import stimloop
from tests.support.manual import FENCED, commands, read


def test_the_tutorial_goes_as_it_says(server, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = read("tutorial.md").replace("wait_ms: 1000", "wait_ms: 0")
    ids, said = [], ""
    for block in FENCED.finditer(page):
        kind, text = block.groups()
        if kind == "yaml":
            name = re.findall(r"`(\w+\.yaml)`", page[: block.start()])[-1]
            Path(name).write_text(text, encoding="utf-8")
        elif kind == "text":
            assert all(line in said for line in text.splitlines()), said
        for words in commands(text):
            if words != ["serve"]:
                said = stimloop(*(ids[-1][:8] if w == "ID" else w for w in words), url=server.url)
                said = said.output
                ids += re.findall(r"\A(\w+)\n\Z", said)

    first, second = map(client.session, ids)
    currents = [trial["stimulus"]["amplitude_ua"] for trial in first.trials()]
    assert (len(currents), currents[0], max(currents)) == (40, 10, 40)
    assert second.info()["state"] == "finished"
    assert [source["label"] for source in second.sources()] == [f"{first.id}/TA"]
    assert {f"{first.id}_report.html", f"{first.id}_trials.csv"} <= {
        path.name for path in Path("results").iterdir()
    }
