"""What the manual refers to exists, and what exists is in the manual."""

import re

import pytest
from typer.main import get_command

from stim_sim.bench.experiments import resolve
from stimloop.cli import app
from tests.support.manual import DOCS, FENCED, PAGES, ROOT, commands, examples, read

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda p: p.relative_to(ROOT).as_posix())


def prose(page):
    return FENCED.sub("", read(page))


def links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / target).resolve() if target else page, anchor


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_and_paths_resolve(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    for path in re.findall(r"\b(?:examples|clients|tests|stim_sim)/[\w./-]*\w", read(page)):
        assert (ROOT / path).exists() or path.endswith(("-N", "-M"))  # release N


def test_every_page_and_picture_can_be_reached_from_the_readme():
    reached = [ROOT / "README.md"]
    for page in reached:
        if page.suffix == ".md" and page.exists():
            reached += {target for target, _ in links(page)} - set(reached)
    assert not {path for path in DOCS.rglob("*") if path.is_file()} - set(reached)


@each_page
def test_commands_options_and_benchmarks_exist(page):
    quoted = [" ".join(text.split()) for text in re.findall(r"`([^`]*)`", prose(page))]
    for words in commands("\n".join(examples(page, "sh") + quoted)):
        command = get_command(app)
        while words and hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        options = {name for parameter in command.params for name in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= options
        if command.name == "bench" and words and words[0].islower() and words[0][0] != "-":
            assert resolve(words[:1])


def test_the_api_page_names_every_route_and_no_other(http):
    paths = http.get("/openapi.json").json()["paths"]
    served = {p.removeprefix("/v1/sessions/{id}").replace("{trial}", "{n}") or p for p in paths}
    named = set(re.findall(r"`(?:GET |POST )?(/[^`?]+)", prose("api.md")))
    assert named - {"/docs", "/v1"} == served
