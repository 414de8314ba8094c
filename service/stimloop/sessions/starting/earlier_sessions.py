"""The sessions that `learn_from_earlier` stands for, and the sources that a session gives."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from stimloop.errors import InvalidInput, NotFound
from stimloop.optimizers.judgement.judge import Judge
from stimloop.optimizers.transfer.matching import same_layout
from stimloop.optimizers.transfer.sources import align
from stimloop.sessions.session import Session
from stimloop.sessions.spec import SessionSpec
from stimloop.sessions.views import SessionSummary
from stimloop.space.grid import Space
from stimloop.surrogates.problem import Source

MOST_OWN = 8
MOST_OTHERS = 16
MOST_OPENED = 48

Lookup = Callable[[str], Session]
"""A private copy of an earlier session, by id."""
Listing = Callable[[str | None], list[SessionSummary]]
"""The latest sessions, newest first: a subject's, or with None everyone's."""


def muscle_sources(session_id: str, earlier: Session) -> Iterator[Source]:
    judge, valid = Judge(earlier.problem), list(earlier.valid_trials())
    for trial in valid:
        judge.add(trial)
    trials = [trial for trial in valid if judge.verdict(trial.number) == "believed"]
    if not trials:
        raise InvalidInput(f"learn_from: session {session_id} has no valid trial to learn from")
    indices = earlier.space.subset([trial.place.number for trial in trials]).numbers
    responses = np.array([trial.responses for trial in trials], dtype=float)
    for muscle, column in zip(earlier.spec.muscles or [""], responses.T, strict=True):
        tags = {"subject": earlier.spec.subject, "session": session_id}
        label = f"{session_id}/{muscle}" if muscle else session_id
        tags |= {"muscle": muscle} if muscle else {}
        if (measured := ~np.isnan(column)).any():
            yield Source(label, earlier.space, indices[measured], column[measured], tags)


def found_sessions(
    spec: SessionSpec, space: Space, listing: Listing, lookup: Lookup
) -> Iterator[tuple[str, Session, list[Source]]]:
    """The subject's latest sessions, then the latest of each other subject on the same layout.

    One that has nothing to teach is passed over, so a protocol also serves on a first day.
    """
    own = listing(spec.subject) if spec.learn_from_earlier else []
    everyone = listing(None) if spec.learn_from_earlier == "all_subjects" else []
    others = [summary for summary in everyone if summary.subject != spec.subject]
    for summaries, most in ((own, MOST_OWN), (others, MOST_OTHERS)):
        subjects: list[str] = []
        opened = 0
        for summary in summaries:
            if len(subjects) == most or opened == MOST_OPENED:
                break
            had = summary.subject != spec.subject and summary.subject in subjects
            if had or not summary.trials or summary.id in spec.learn_from:
                continue
            opened += 1
            with suppress(InvalidInput, NotFound):
                session = lookup(summary.id)
                if sources := _usable(spec, space, summary.id, session):
                    subjects.append(summary.subject)
                    yield summary.id, session, sources


def _usable(spec: SessionSpec, space: Space, session_id: str, earlier: Session) -> list[Source]:
    """Of the objective's muscles. In the same subject, any others will do in their place."""
    own = earlier.spec.subject == spec.subject
    theirs = {factor.name: factor for factor in earlier.space.factors}
    arrays = [factor for factor in space.factors if factor.electrodes]
    if not own and not all(f.name in theirs and same_layout(f, theirs[f.name]) for f in arrays):
        return []
    names: list[str | None] = [*(spec.muscles or [])] or [None]
    wanted = {name for name, weight in zip(names, spec.goal().weights, strict=True) if weight}
    sources = list(muscle_sources(session_id, earlier))
    sources = [s for s in sources if s.tags.get("muscle") in wanted] or (sources if own else [])
    for source in sources:
        align(space, source)
    return sources
