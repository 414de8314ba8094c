"""Starting a session: its sources, the slow preparation, and its first events."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stimloop.emg.scoring import warm_up
from stimloop.errors import InvalidInput, NotFound
from stimloop.optimizers.children import export_child
from stimloop.optimizers.preparation import prepare
from stimloop.optimizers.transfer.sources import most_sources
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import settle
from stimloop.sessions.lab_rules import limits_for
from stimloop.sessions.log import Entry, MemoryLog
from stimloop.sessions.session import Session
from stimloop.sessions.spec import PriorMap, SeedChild, SessionSpec
from stimloop.sessions.starting.earlier_ceilings import inherited
from stimloop.sessions.starting.earlier_sessions import (
    Listing,
    Lookup,
    found_sessions,
    muscle_sources,
)
from stimloop.sessions.torch_loading import load_torch
from stimloop.space.grid import Space
from stimloop.space.limits.allowed import Filter
from stimloop.space.limits.spec import Limits
from stimloop.space.limits.steps import Exposure
from stimloop.space.spec import SpaceSpec
from stimloop.space.working_set import weakest
from stimloop.surrogates.problem import Source
from stimloop.tuning import VERSION, Tuning


def create(
    spec: SessionSpec,
    lookup: Lookup,
    actor: str,
    *,
    live: bool = True,
    server_limits: Limits | None = None,
    listing: Listing = lambda _: [],
    tuning: Tuning = Tuning(),
) -> Session:
    """A new session with all its events unsaved. What it learns from others is frozen in them."""
    space = Space(spec.space)
    if server_limits:
        server_limits = limits_for(spec, server_limits)
    in_force = spec.limits.strictest(server_limits or Limits())
    limits, goal = Filter(spec.space, in_force), spec.goal(in_force)
    gentle = weakest(space)
    if not (limits.given(gentle, Exposure()) & gentle.complete).any():
        whose = "the limits, with this server's own," if server_limits else "the limits"
        raise InvalidInput(f"{whose} leave no stimulus allowed; check them against the space")
    if spec.emg:
        warm_up(spec.emg)
    earlier = {k: _earlier("learn_from", k, lookup) for k in spec.learn_from}
    sources = list(_sources(spec, earlier, lookup))
    for session_id, session, found in found_sessions(spec, space, listing, lookup):
        sources += found[: max(most_sources(space) - len(sources), 0)]
        if session.spec.subject == spec.subject:
            earlier[session_id] = session
    if sources and spec.optimizer.method == "begp":
        load_torch()
    tags = {"subject": spec.subject}
    targets = [m for m, weight in zip(spec.muscles or (), goal.weights, strict=False) if weight > 0]
    if len(targets) == 1:
        tags["muscle"] = targets[0]
    breaches, cleared = inherited(spec, in_force, earlier, tuning.guard)
    created = ev.Created(
        spec=spec,
        start=prepare(spec.problem(space, goal, tuning), limits.fixed, sources, tags),
        sources=[
            ev.Origin(label=s.label, session=s.tags.get("session"), muscle=s.tags.get("muscle"))
            for s in sources
        ],
        breaches=breaches,
        cleared=cleared,
        optimizer_version=VERSION,
        live=live,
        server_limits=server_limits,
    )
    first = Entry.seal(1, "", actor, created)
    session = Session(first, MemoryLog(), tuning)
    session.unsaved.append(first)
    settle(session, created)
    return session


def _sources(spec: SessionSpec, earlier: dict[str, Session], lookup: Lookup) -> Iterator[Source]:
    for session_id, session in earlier.items():
        yield from muscle_sources(session_id, session)
    for prior in spec.prior_maps:
        yield _prior(prior, spec)
    for seed in spec.seed_children:
        yield _child(seed, _earlier("seed_children", seed.session, lookup))


def _earlier(field: str, session_id: str, lookup: Lookup) -> Session:
    try:
        return lookup(session_id)
    except NotFound as error:
        raise InvalidInput(f"{field}: {error}") from None


def _prior(prior: PriorMap, spec: SessionSpec) -> Source:
    """Points on electrodes or values that this session lacks are left out."""
    names = prior.points[0].stimulus.keys()
    where = f"prior map {prior.label!r}"
    if unknown := names - {factor.name for factor in spec.space.factors}:
        raise InvalidInput(f"{where}: {min(unknown)!r} is not a factor of this session")
    space = Space(
        SpaceSpec.model_construct(
            factors=[f for f in spec.space.factors if f.name in names], fixed={}
        )
    )
    indices, values = [], []
    for number, point in enumerate(prior.points, 1):
        if point.stimulus.keys() != names:
            raise InvalidInput(f"{where}: point {number} names other factors than the first")
        try:
            indices.append(space.place(point.stimulus).number)
        except InvalidInput:
            continue
        values.append(point.value)
    if not indices:
        raise InvalidInput(f"{where}: none of its points is in this session's space")
    tags = {"subject": spec.subject} | ({"muscle": prior.muscle} if prior.muscle else {})
    return Source(prior.label, space, space.subset(indices).numbers, np.array(values), tags)


def _child(seed: SeedChild, earlier: Session) -> Source:
    name = seed.from_factor or seed.factor
    names = [factor.name for factor in earlier.space.factors]
    if name not in names:
        raise InvalidInput(f"seed_children: session {seed.session} has {names}, and no {name!r}")
    if not earlier.ledger.answered:
        raise InvalidInput(f"seed_children: session {seed.session} has no trial to learn from")
    child = export_child(earlier.engine, names.index(name), f"{seed.session}/{name}", seed.factor)
    return replace(child, tags={"subject": earlier.spec.subject, "session": seed.session})
