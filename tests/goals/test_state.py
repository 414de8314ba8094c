"""Every goal decides alike from a snapshot, in batches, and with trials that came askew."""

import pytest

from stimloop.optimizers.engine import Engine
from stimloop.optimizers.preparation import prepare
from stimloop.sessions.spec import SessionSpec
from stimloop.space.grid import Space
from stimloop.store.snapshots import pack, unpack
from stimloop.tuning import Tuning
from tests.support import rig

OBJECTIVES = [
    {"minimize": "A"},
    {"selectivity": {"target": "A", "least_response": 0.3}},
    {"pattern": {"A": 1, "B": 0.2}},
    {"least_charge": {"muscle": "A", "response": 0.5}},
    {"threshold": {"factor": "amplitude_ua", "response": 0.3}},
    {"curve": {"factor": "amplitude_ua"}},
    {"map": {}},
]
every_goal = pytest.mark.parametrize("objective", OBJECTIVES, ids=lambda o: next(iter(o)))
WINDOW = {"window": {"factor": "amplitude_ua", "benefit": "A", "at_most": 0.3}}
"""Its batches are short and it runs out of trials, so test_window.py restores it."""


def spec(objective, **fields):
    return rig.spec(3, range(5, 51, 5), muscles=["A", "B"], objective=objective, **fields)


def respond(trial, stimulus):
    return {"A": rig.respond(trial, stimulus, 1), "B": rig.respond(-trial, stimulus, 3)}


@every_goal
def test_a_restored_engine_goes_on_as_the_first_would(objective):
    asked = SessionSpec.model_validate(spec(objective))
    problem = asked.problem(Space(asked.space), asked.goal(), Tuning())
    first, second = (Engine(problem, prepare(problem), asked.goal()) for _ in range(2))
    for trial in range(1, 36):
        if trial == 26:
            second.restore(unpack(pack(first.snapshot())))
        engines = [first, second] if trial >= 26 else [first]
        batches = {tuple(c.index for c in e.suggest(trial, count=3)) for e in engines}
        ((index, *others),) = batches
        assert len(others) == 2
        for engine in engines:
            engine.observe(trial, index, [*respond(trial, problem.space.stimulus(index)).values()])
    assert first.predict().mean == pytest.approx(second.predict().mean)


@pytest.mark.parametrize("objective", [*OBJECTIVES, WINDOW], ids=lambda o: next(iter(o)))
def test_every_reading_works_from_the_start_and_through_faulty_trials(client, http, objective):
    session = client.create_session(spec(objective, stop_probability=0.999))
    own = [f"{key}s" for key in objective if key in ("threshold", "curve", "window")]
    routes = ["best", "map", "map?muscle=B", "extents.csv", "tradeoffs.csv", "trials.mat", *own]

    def read():
        for route in routes:
            reply = http.get(f"/v1/sessions/{session.id}/{route}")
            assert reply.status_code == 200, route
            assert b"nan" not in reply.content.lower() or route == "trials.mat"

    read()
    rig.run(session, 6, lambda *_: {"A": 0, "B": 0})
    read()
    session.observe(session.next(), {"A": 0.2, "B": None})
    session.observe(session.next(), {"A": 0.1, "B": -0.1}, delivered={"amplitude_ua": 7.5})
    rig.run(session, 10, respond)
    session.exclude(2, "the subject moved")
    read()
    assert session.info()["state"] in ("active", "finished")
