"""The routes, one module a topic. What they share is in the package above."""

from importlib import import_module

from fastapi import APIRouter

# Routes are tried in order, so the rig's come first.
_TOPICS = "loop sessions results findings history control lab_rules exports review status"


def routers() -> list[APIRouter]:
    modules = (import_module(f"{__name__}.{topic}") for topic in _TOPICS.split())
    return [each for m in modules for each in vars(m).values() if isinstance(each, APIRouter)]
