"""Every session with an intensity starts at its lowest and climbs."""

import tracemalloc
from itertools import accumulate

import numpy as np
import pytest

from stimloop.optimizers.guard.guard import Guard
from stimloop.sessions import control
from stimloop.sessions import events as ev
from stimloop.sessions.deciding.decisions import record
from stimloop.space.grid import Space
from stimloop.space.limits.spec import Limits
from stimloop.space.spec import SpaceSpec
from stimloop.tuning import Guarding
from tests.support import rig, sessions


def spec(name, values, **fields):
    found = rig.spec(8, **fields)
    found["space"] = {"factors": [*found["space"]["factors"], {"name": name, "values": [*values]}]}
    return found


def run(session, name, count):
    def respond(trial, stimulus):
        return abs(stimulus[name]) * rig.respond(trial, {"channel": stimulus["channel"]})

    return [abs(sessions.answer(session, respond)[name]) for _ in range(count)]


def rises(values):
    highest = list(accumulate(values, max))
    return np.diff(highest).max()


@pytest.mark.parametrize(
    ("name", "values", "rung"),
    [
        ("amplitude_ua", [40, 10, 30, 20], 10),
        ("amplitude_ma", range(-5, 0), 1),
        ("amplitude_v", range(1, 11), 1),
        ("intensity_pct", range(101), 12),
        ("pulse_width_us", range(2, 1001, 2), 124),
        ("Current_mA", range(1, 5), 1),
    ],
)
def test_it_starts_at_the_lowest_and_climbs_a_rung_at_a_time(name, values, rung):
    given, sizes = run(sessions.create(spec(name, values)), name, 25), np.abs(values)
    assert given[0] == sizes.min()
    assert rises(given) <= rung
    assert max(given) > 0.85 * sizes.max()


@pytest.mark.parametrize(
    "optimizer",
    [{"method": m} for m in ("bif", "extensive", "greedy", "gp_ucb", "laferriere")]
    + [{"start": start, "start_trials": 6} for start in ("random", "sobol", "hipe")],
    ids=str,
)
def test_under_every_method_and_start(optimizer):
    session = sessions.create(spec("amplitude_ua", range(10, 101, 10), optimizer=optimizer))
    given = run(session, "amplitude_ua", 7)
    assert (given[0], rises(given)) == (10, 10)


@pytest.mark.parametrize(
    "objective",
    [{"threshold": {"factor": "dose", "response": 70}}, {"curve": {"factor": "dose"}}],
    ids=["threshold", "curve"],
)
@pytest.mark.parametrize("limits", [{}, {"max_response": 500}], ids=["free", "ceiling"])
def test_a_goals_factor_climbs_whatever_its_name(objective, limits):
    session = sessions.create(spec("dose", range(101), objective=objective, limits=limits))
    given = run(session, "dose", 10)
    assert given[0] == 0
    assert 0 < rises(given) <= 12


def test_a_batch_climbs_only_from_answered_trials():
    session = sessions.create(spec("amplitude_ua", range(10, 101, 10)))
    for highest in (10, 20, 30):
        control.request_batch(session, 8, "rig")
        assert max(p.stimulus["amplitude_ua"] for p in session.ledger.pending.values()) == highest
        run(session, "amplitude_ua", 8)


def test_a_protocol_can_name_an_intensity_or_do_without_the_climb():
    def firsts(name, **limits):
        made = (sessions.create(spec(name, range(1, 9), seed=s, limits=limits)) for s in range(12))
        return {run(session, name, 1)[0] for session in made}

    assert firsts("dose", intensities=["dose"]) == {1}
    assert len(firsts("dose")) > 1
    assert len(firsts("amplitude_ua", climb=False)) > 1


def test_a_rung_is_a_share_of_what_the_limits_leave():
    session = sessions.create(spec("amplitude_ua", range(1, 1001), limits={"max_amplitude_ua": 41}))
    assert rises(run(session, "amplitude_ua", 12)) <= 5


def test_after_an_idle_time_it_climbs_again_and_keeps_its_recommendation():
    session = sessions.create(spec("amplitude_ua", range(10, 51, 10)))
    assert max(run(session, "amplitude_ua", 20)) == 50
    record(session, ev.Idled(idle_s=9000), "service")
    assert session.recommendable()(session.space).all()
    given = run(session, "amplitude_ua", 6)
    assert (given[0], rises(given)) == (10, 10)


def test_a_snapshot_and_the_log_give_the_same_guard():
    session = sessions.create(spec("amplitude_ua", range(10, 101, 10), limits={"max_response": 70}))
    while session.ledger.answered < 30:
        control.resume(session, None, None, "doctor")
        run(session, "amplitude_ua", 1)
    restored, rebuilt = session.fork(), sessions.save(session).fork()
    restored.restore(session.snapshot())
    rebuilt._guard = None
    masks = [s.guard.reached(s.space, s.space.valid) for s in (session, restored, rebuilt)]
    assert 8 < masks[0].sum() < 80
    assert (masks[0] == masks[1]).all()
    assert (masks[0] == masks[2]).all()


def test_many_ceilings_on_a_large_space_take_little_memory():
    muscles = [f"m{k}" for k in range(64)]
    plain = spec("amplitude_ua", range(1, 251))["space"]
    plain["factors"].append({"name": "pulse_width_us", "values": list(range(1, 101))})
    space = Space(SpaceSpec(**plain))
    limits = Limits(ceilings=[{"muscle": muscle, "max_response": 1} for muscle in muscles])
    everything = space.valid
    tracemalloc.start()
    guard = Guard(space, limits, Guarding(), muscles)
    for trial in range(1, 41):
        guard.observe(trial, space.stimulus(trial * 4999), [0.01 * trial] * 64)
    assert 0 < guard.reached(space, everything).sum() < 200_000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_the_idle_time_is_noticed_when_a_rig_next_asks(clocked, clock):
    session = clocked.create_session(rig.spec(amplitudes=range(10, 51, 10)))
    assert max(stimulus["amplitude_ua"] for stimulus in rig.run(session, 15)) == 50
    waiting = session.next()
    session.tighten({"restart_after_idle_s": 600}, "the protocol lacked it")
    clock.advance(600)
    # A late answer does not make the time before it any shorter.
    assert session.observe(waiting, 1.0).stimulus["amplitude_ua"] == 10
