"""Awkward data and crowded servers: the ways in which similar tools have failed their users."""

import asyncio
import json
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import sqlalchemy as sa

from stimloop.api.app import create_app
from tests.support import rig


def assert_finite(posterior):
    points = [*posterior["points"], *(p for c in posterior["children"] for p in c["points"])]
    assert points
    assert all(math.isfinite(p[key]) for p in points for key in ("mean", "sd", "lower", "upper"))


def test_the_same_response_on_the_same_channel_200_times(client):
    session = client.create_session(rig.spec())
    for _, trial in zip(range(200), session.loop(), strict=False):
        session.observe(trial, 0.5, delivered={"channel": 3})
    assert_finite(session.map())
    assert session.best() is None
    assert session.next().stimulus != {"channel": 3}


def test_a_loose_lead_keeps_exploring_and_claims_no_winner(client):
    session = client.create_session(rig.spec(48))
    stimuli = rig.run(session, 40, lambda *_: 0)
    assert_finite(session.map())
    assert len({stimulus["channel"] for stimulus in stimuli}) > 30
    assert session.best() is None


@pytest.mark.parametrize("method", ["auto", "bif", "extensive", "greedy"])
def test_the_map_after_no_trial_and_after_one(client, method):
    session = client.create_session(rig.spec(amplitudes=[10, 20], optimizer={"method": method}))
    for _ in range(2):
        assert_finite(session.map())
        assert session.best() is None
        rig.run(session, 1)


def test_volts_and_microvolts_give_the_same_choices(client):
    volts, microvolts = (client.create_session(rig.spec(24)) for _ in range(2))
    choices = rig.run(volts, 30, lambda *trial: rig.respond(*trial) * 1e-4)
    assert rig.run(microvolts, 30, lambda *trial: rig.respond(*trial) * 1e2) == choices
    assert microvolts.best().mean == pytest.approx(volts.best().mean * 1e6)


def test_one_huge_response_is_flagged_and_the_search_recovers(client):
    session = client.create_session(rig.spec())
    rig.run(session, 9)
    session.observe(session.next(), 1e9, delivered={"channel": 1})
    rig.run(session, 20)
    flagged = [trial for trial in session.trials() if trial["outlier"]]
    assert [(trial["trial"], trial["response"]) for trial in flagged] == [(10, 1e9)]
    assert session.best().stimulus == {"channel": 7}


def test_two_interleaved_rigs_each_match_their_solo_run(client):
    specs = [rig.spec(seed=1), rig.spec(amplitudes=[10, 20], seed=2)]
    sessions = [client.create_session(spec) for spec in specs]
    interleaved = [[rig.run(session, 1)[0] for session in sessions] for _ in range(15)]
    solo = [tuple(rig.run(client.create_session(spec), 15)) for spec in specs]
    assert list(zip(*interleaved, strict=True)) == solo


@pytest.mark.slow
def test_five_readers_polling_and_exporting_during_500_trials(client, http):
    session, done = client.create_session(rig.spec()), threading.Event()
    path = f"/v1/sessions/{session.id}"

    def poll(routes):
        replies = []
        while not done.wait(0.2):
            replies += [http.get(path + route) for route in routes]
        return replies

    routes = [["", "/map"], ["/best"], ["/trials.csv"], ["/trials", "/audit"], ["/recording"]]
    with ThreadPoolExecutor(5) as pool:
        readers = pool.map(poll, routes)
        try:
            trial = http.get(f"{path}/next").json()
            for _ in range(500):
                body = {"trial": trial["trial"], "response": rig.respond(*trial.values())}
                reply = http.post(f"{path}/observations", json=body)
                assert reply.status_code == 201
                trial = reply.json()["next"]
        finally:
            done.set()
        replies = list(readers)
    assert [{reply.status_code for reply in read} for read in replies] == [{200}] * 5
    for exported in replies[-1]:
        header, *events = map(json.loads, exported.text.splitlines())
        assert (len(events), events[-1]["type"]) == (header["events"], "suggested")


@pytest.mark.slow
def test_no_query_per_trial_and_none_that_scans_other_sessions(tmp_path):
    """By what SQLite is asked and how it plans it, which holds for any number of trials."""
    app, statements = create_app(str(tmp_path / "crowded.db")), []

    def spy(_connection, _cursor, statement, parameters, _context, many):
        by_the_clock = "stimloop_tokens" in statement
        if not (many or by_the_clock) and statement.startswith(("SELECT", "UPDATE", "DELETE")):
            statements.append((statement, parameters))

    trials = [{"stimulus": {"channel": k % 12 + 1}, "response": k % 7} for k in range(5000)]

    async def use(http):
        body = {"spec": rig.spec(), "trials": trials}
        long = (await http.post("/v1/imports/trials", json=body)).headers["Location"]
        assert (await http.get(f"{long}/recording")).text.count("\n") == 5004
        assert len((await http.get(f"{long}/trials?limit=5000")).json()["items"]) == 5000
        assert (await http.get(f"{long}/trials.csv")).text.count("\n") == 5001
        assert len(statements) < 50
        new = (await http.post("/v1/sessions", json=rig.spec())).headers["Location"]
        for _ in range(2):
            await http.post(f"{new}/observations", json={"trial": 1, "response": 1})
        for route in ("", "/next", "/best", "/map?at_trial=1", "/trials", "/events", "/audit"):
            assert (await http.get(new + route)).is_success

    sa.event.listen(sa.Engine, "before_cursor_execute", spy)
    try:
        transport = httpx.ASGITransport(app)
        asyncio.run(use(httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1")))
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", spy)
    with app.state.service.sessions.database.connect() as connection:
        plans = [
            step.detail
            for statement, parameters in statements
            for step in connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}", parameters)
            if "stimloop_events" in step.detail
        ]
    app.state.service.close()
    assert plans
    assert [plan for plan in plans if "(session=?" not in plan] == []
