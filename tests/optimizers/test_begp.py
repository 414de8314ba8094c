from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import torch

from stimloop.optimizers.published.begp import Begp, train
from stimloop.optimizers.published.begp_sources import (
    MAX_DISTINCT_STIMULI,
    MAX_POINTS,
    training_points,
)
from stimloop.space.grid import Space
from stimloop.space.spec import Factor, SpaceSpec
from stimloop.store.snapshots import pack, unpack
from stimloop.surrogates.problem import Problem, Source, Start
from stimloop.surrogates.settings import OptimizerSettings

SPACE = Space(SpaceSpec(factors=[Factor(name="x", values=list(range(40)))]))
ALL = np.arange(40)
ACQUISITIONS = ["expected_improvement", "probability_of_best"]


def bump(centre):
    return np.exp(-(((ALL - centre) / 4) ** 2))


def problem(space=SPACE, **settings):
    return Problem(space, OptimizerSettings(method="begp", **settings))


def sources(unit=1.0):
    """Three with a hotspot near 28, one with it at 8, and one that never responded."""
    maps = [bump(27), 50 * bump(28), 1e-4 * bump(29) - 1, bump(8), 0 * ALL]
    return [
        Source(f"{k}", SPACE, ALL[k % 2 :: 2], unit * m[k % 2 :: 2]) for k, m in enumerate(maps)
    ]


@pytest.fixture(scope="module")
def start():
    return Start.model_validate_json(Start(trained=train(problem(), sources())).model_dump_json())


def pick(optimizer, allowed=SPACE.valid, pending=()):
    scores = optimizer.scores(allowed, pending)
    assert np.isfinite(scores).all()
    return int(np.argmax(np.where(allowed, scores.round(8), -np.inf)))


def search(optimizer, truth, trials, unit=1.0):
    rng, chosen = np.random.default_rng(0), []
    for _ in range(trials):
        chosen.append(pick(optimizer))
        optimizer.observe(chosen[-1], unit * (truth[chosen[-1]] + 0.02 * rng.standard_normal()))
    return chosen


@pytest.mark.parametrize("acquisition", ACQUISITIONS)
def test_the_first_stimulus_is_at_the_hotspot_of_most_sources(start, acquisition):
    optimizer = Begp(problem(acquisition=acquisition), start)
    assert abs(pick(optimizer) - 28) <= 1
    assert abs(pick(optimizer, ALL < 18) - 8) <= 1
    assert (optimizer.merit() == -np.inf).all()


@pytest.mark.parametrize(("hotspot", "alike", "unlike"), [(28, 1, 3), (8, 3, 1)])
def test_trust_goes_to_the_sources_that_match(start, hotspot, alike, unlike):
    optimizer = Begp(problem(), start)
    for index in ALL[::4]:
        optimizer.observe(index, bump(hotspot)[index])
    trust = optimizer.trust()
    assert 1 >= trust[alike] > trust[unlike] + 0.2
    assert trust[4] == 0


@pytest.mark.parametrize("acquisition", ACQUISITIONS)
@pytest.mark.parametrize("misled", [True, False])
def test_a_hotspot_that_no_source_has_is_found(start, acquisition, misled):
    optimizer = Begp(problem(acquisition=acquisition), start if misled else Start())
    search(optimizer, bump(18) - 3, 14)
    assert abs(optimizer.merit().argmax() - 18) <= 1
    assert optimizer.predict().mean[18] == pytest.approx(-2, abs=0.1)
    assert all(trust < 0.5 for trust in optimizer.trust())


def test_training_is_the_same_in_any_unit_and_beside_another_session(start):
    state = torch.get_rng_state()
    with ThreadPoolExecutor(2) as pool:
        trained = list(pool.map(lambda unit: train(problem(), sources(unit)), [1e6, 1e-3]))
    assert trained == [start.trained] * 2
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize("acquisition", ACQUISITIONS)
def test_volts_and_microvolts_give_the_same_choices(start, acquisition):
    volts, microvolts = (Begp(problem(acquisition=acquisition), start) for _ in range(2))
    assert search(volts, bump(26), 8, 1e-6) == search(microvolts, bump(26), 8)
    assert volts.predict().upper * 1e6 == pytest.approx(microvolts.predict().upper)


def test_the_deterministic_embedding_is_surer_of_itself(start):
    settings = problem(embedding="deterministic")
    point = Begp(settings, Start(trained=train(settings, sources())))
    assert abs(pick(point) - 28) <= 1
    assert point.predict().sd.mean() < Begp(problem(), start).predict().sd.mean()


@pytest.mark.parametrize("acquisition", ACQUISITIONS)
def test_a_batch_spreads_out_while_the_map_is_uncertain(start, acquisition):
    optimizer = Begp(problem(acquisition=acquisition), start)
    for trials, size in [(0, 5), (2, 3)]:
        search(optimizer, bump(28), trials)
        batch = []
        for _ in range(size):
            batch.append(pick(optimizer, pending=batch))
        assert len(set(batch)) == size


def test_with_no_contrast_it_keeps_exploring(start):
    assert sorted(search(Begp(problem(), start), ALL, 40, unit=0)) == ALL.tolist()


def test_one_response_repeated_leaves_a_finite_map(start):
    optimizer = Begp(problem(), start)
    for _ in range(200):
        optimizer.observe(28, 0.3)
    assert pick(optimizer) != 28
    assert optimizer.predict().mean[28] == pytest.approx(0.3, abs=0.01)
    assert np.isfinite(optimizer.predict().upper).all()


def test_a_capped_memory_resumes_exactly_and_does_not_go_back_to_what_it_forgot(start):
    unbroken, resumed = (Begp(problem(memory_cap=4), start) for _ in range(2))
    for index in [*ALL[::3], 28]:
        unbroken.observe(index, bump(28)[index])
    saved = unpack(pack(unbroken.snapshot()))
    resumed.restore(saved | {"_floor": {"_lowest": None}})
    forgotten = ~np.isfinite(unbroken.merit())
    assert forgotten.sum() == 36
    floored, free = (o.scores(SPACE.valid, ())[forgotten].sum() for o in (unbroken, resumed))
    assert floored < free / 2
    resumed = Begp(problem(memory_cap=4), start).restore(saved)
    assert search(resumed, bump(28), 5) == search(unbroken, bump(28), 5)


def test_sources_with_no_contrast_start_cold():
    flat = [sources()[4], replace(sources()[0], indices=ALL[:1], values=np.ones(1))]
    optimizer = Begp(problem(), Start(trained=train(problem(), flat)))
    assert search(optimizer, bump(9), 4) == search(Begp(problem(), Start()), bump(9), 4)
    assert optimizer.trust() == [0, 0]


def test_a_large_space_with_null_and_named_levels_is_searched():
    factors = [Factor(name=name, values=list(range(40)), optional=True) for name in "xy"]
    space = Space(SpaceSpec(factors=[*factors, Factor(name="shape", values=["a", "b", "c"])]))
    truth = np.r_[bump(28), 0][space.levels[:2]].sum(axis=0)
    tried = np.random.default_rng(0).choice(np.flatnonzero(space.complete), 80)
    settings = problem(space, acquisition="probability_of_best")
    trained = train(settings, [Source("past", space, tried, truth[tried])])
    optimizer = Begp(settings, Start(trained=trained))
    optimizer.observe(int(np.argmax(space.alone(0))), 0.0)
    assert truth[pick(optimizer, space.complete)] > 1.5


def test_the_training_set_is_bounded_and_keeps_the_best_of_every_source():
    rng = np.random.default_rng(0)
    for size, limit in [(96, MAX_POINTS), (5000, None)]:
        many = [Source("", SPACE, np.arange(size), rng.random(size)) for _ in range(20)]
        stimuli, tasks, _, _ = training_points(many, rng)
        assert len(stimuli) == limit or len(set(stimuli)) == MAX_DISTINCT_STIMULI
        assert len(stimuli) <= MAX_POINTS
        assert all(s.values.argmax() in stimuli[tasks == k] for k, s in enumerate(many))
