"""The README and the pages under docs/, as the tests read them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
FENCED = re.compile(r"(?ms)^```(\w*)\n(.*?)^```")


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def examples(page, language):
    return [text for kind, text in FENCED.findall(read(page)) if kind == language]


def commands(script):
    """The arguments of each line that calls `stimloop`."""
    lines = re.findall(r"(?m)^stimloop (.*)", script.replace("\\\n", ""))
    return [shlex.split(line, comments=True) for line in lines]
