"""What programs can rely on, one fact a line: routes, fields, commands, flags and client names.

At a release, save this program's output as `release-N/surface.txt.gz`, beside that release's
client wheel. Those files are never written again.
"""

import dataclasses
import inspect
import re
import tempfile
from enum import Enum
from pathlib import Path

import typer
from fastapi.testclient import TestClient

import stimloop_client
from stim_sim.bench import experiments
from stimloop.api.app import create_app
from stimloop.cli import app

NEEDS = " needs "
"""Such a line lists all that a caller must give. A later release may ask for less."""


def surface():
    with (
        tempfile.TemporaryDirectory() as folder,
        TestClient(create_app(f"{folder}/db"), base_url="http://127.0.0.1") as http,
    ):
        document, metrics = http.get("/openapi.json").json(), http.get("/metrics").text
    return {
        *routes(document),
        *(f"metric {name}" for name in re.findall(r"# TYPE (\w+)", metrics)),
        *commands("stimloop", typer.main.get_command(app)),
        *(f"stimloop bench {name}" for name in (*experiments.NAMES, *experiments.GROUPS)),
        *python_client(),
        *matlab_client(Path(stimloop_client.__file__).parents[2] / "matlab"),
    }


def needs(where, names):
    return f"{where}{NEEDS}[{' '.join(sorted(names))}]"


def routes(document):
    named = document["components"]["schemas"]

    def fields(where, schema, sent, inside=()):
        if name := schema.get("$ref", "").rpartition("/")[2]:
            if name not in inside:
                yield from fields(where, named[name], sent, (*inside, name))
            return
        for variant in schema.get("anyOf", []) + schema.get("oneOf", []):
            yield from fields(where, variant, sent, inside)
        kind = schema.get("type")
        if kind and (sent or kind != "null"):
            yield f"{where}: {kind}"
        if kind == "number" and sent:
            yield f"{where}: integer"
        for value in schema.get("enum", [schema["const"]] if "const" in schema else []):
            yield f"{where} = {value}"
        if sent and "properties" in schema:
            yield needs(where, schema.get("required", []))
        parts = {f".{name}": part for name, part in schema.get("properties", {}).items()}
        parts |= {"[]": schema.get("items"), ".*": schema.get("additionalProperties")}
        for step, part in parts.items():
            if isinstance(part, dict):
                yield from fields(where + step, part, sent, inside)

    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route, parameters = f"{method.upper()} {path}", operation.get("parameters", [])
            yield needs(route, [p["name"] for p in parameters if p["required"]])
            for role in re.findall(r"Least role: (\w+)", operation.get("description", "")):
                yield f"{route} allows a {role}"
            for p in parameters:
                yield from fields(f"{route} {p['in']} {p['name']}", p["schema"], sent=True)
            for content in operation.get("requestBody", {}).get("content", {}).values():
                yield from fields(f"{route} body", content.get("schema", {}), sent=True)
            replies = {s: r for s, r in operation["responses"].items() if s.startswith("2")}
            for status, reply in replies.items():
                for media_type, content in reply.get("content", {}).items():
                    yield f"{route} {status} {media_type}"
                    yield from fields(f"{route} reply", content.get("schema", {}), sent=False)


def commands(words, command):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    labels = {p.name: p.opts[0] for p in command.params}
    labels |= {p.name: f"#{place}" for place, p in enumerate(arguments, 1)}
    yield needs(words, [labels[p.name] for p in command.params if p.required])
    for p in command.params:
        for label in [labels[p.name]] if p in arguments else [*p.opts, *p.secondary_opts]:
            yield f"{words} {label}"
        if p.envvar:
            yield f"{words} {labels[p.name]} from {p.envvar}"
        if isinstance(p.default, Enum):
            yield from (f"{words} {labels[p.name]} = {choice.value}" for choice in type(p.default))
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(f"{words} {name}", subcommand)


def python_client():
    for name in stimloop_client.__all__:
        yield f"python {name}"
        if not inspect.isclass(kind := getattr(stimloop_client, name)):
            continue
        yield from (f"python {name} is a {base.__name__}" for base in kind.__mro__[1:-1])
        if dataclasses.is_dataclass(kind):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(kind))
        for method, function in inspect.getmembers(kind, inspect.isfunction):
            if not method.startswith("_") or (name, method) == ("Client", "__init__"):
                yield from signature(f"python {name}.{method}", function)


def signature(where, function):
    _self, *parameters = inspect.signature(function).parameters.values()
    yield needs(where, [p.name for p in parameters if p.default is p.empty])
    for place, p in enumerate(parameters, 1):
        yield f"{where} {p.name}"
        if p.kind is not p.KEYWORD_ONLY:
            yield f"{where} {p.name} #{place}"


def matlab_client(folder):
    public = (folder / "StimloopSession.m").read_text().partition("methods (Access")[0]
    yield from (f"matlab {name}" for name in re.findall(r"function (?:.* = )?(\w+)\(obj", public))
    for listed in re.findall(r"options\(varargin, (.*?)\);", public, re.S):
        yield from (f"matlab option {name}" for name in re.findall(r"'([A-Z][a-z]\w*)',", listed))


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
