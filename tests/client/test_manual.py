"""The manual's examples, run as they are printed."""

import json
import re
from pathlib import Path


def example(page, language):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    return re.search(f"```{language}\n(.*?)```", text, re.DOTALL)[1]


def test_the_rig_loop_finds_its_hotspot(server, capsys):
    exec(example("rig.md", "python").replace("http://127.0.0.1:8000", server.url), {})
    assert capsys.readouterr().out == "{'channel': 7}\n"


def test_the_session_is_accepted(client):
    assert client.create_session(json.loads(example("api.md", "json"))).next().trial == 1
