import numpy as np
import pytest

from stim_sim.subjects.catalog import load_subject
from stim_sim.subjects.regimes import quiet
from stimloop.optimizers.engine import Engine
from stimloop.space.grid import Space
from stimloop.space.spec import SpaceSpec
from stimloop.surrogates.problem import Problem, Start

RAT = load_subject("synthetic-rat")


def run(engine, trials, respond):
    chosen = []
    for trial in trials:
        chosen.append(engine.suggest(trial)[0].index)
        engine.observe(trial, chosen[-1], [respond(trial, chosen[-1])])
    return chosen


def normal(trial, index):
    return RAT.respond(index, np.random.default_rng(trial))[0]


@pytest.mark.parametrize(("silent", "hum"), [(3, 0), (10, 0), (40, 0), (10, 1e-3)])
def test_the_best_is_found_though_it_read_nothing_while_the_rig_was_mute(silent, hum):
    engine, best = Engine(Problem(RAT.space), Start()), int(RAT.truth[:, 0].argmax())
    engine.observe(1, best, [hum])
    run(engine, range(2, silent + 1), lambda trial, _: hum * np.cos(trial))
    run(engine, range(silent + 1, silent + 56), normal)
    assert RAT.score(engine.recommend()[0].number) > 0.9


def test_first_zeros_count_again_once_zeros_prove_real():
    engine = Engine(Problem(RAT.space), Start())
    for trial, (index, value) in enumerate([(0, 0), (1, 0), (2, 0), (20, 5)], 1):
        engine.observe(trial, index, [value])
    assert engine.model.points.numbers.tolist() == [20]
    assert engine.recommend()[0].number == 20
    resumed = Engine(Problem(RAT.space), Start())
    resumed.restore(engine.snapshot())
    for each in (engine, resumed):
        for trial, index in enumerate([30, 31], 5):
            each.observe(trial, index, [0])
        assert each.model.points.numbers.tolist() == [20, 30, 2, 31, 1]


@pytest.mark.parametrize("muted", [5, 12, 70])
def test_an_amplifier_that_hums_while_muted_does_not_end_the_session_on_a_wrong_site(muted):
    scores = []
    for seed in range(5):
        pad, rng = quiet(seed), np.random.default_rng(seed)
        engine = Engine(Problem(pad.space), Start())
        hum = pad.truth.max() / 80
        for trial in range(1, muted + 56):
            index = engine.suggest(trial)[0].index
            response = pad.respond(index, rng)[0] if trial > muted else hum * rng.uniform(0.5, 1)
            engine.observe(trial, index, [response])
            if trial > muted and engine.settled(0.9):
                break
        scores.append(pad.score(engine.recommend()[0].number))
    # A weak site that gives under ten times the hum can still pass for the best.
    assert sum(score > 0.85 for score in scores) >= 4


def hummed(space):
    engine = Engine(Problem(space), Start())
    for trial, value in enumerate([0.01, 0.02, 0.01, 0.02, 0.01, 0.15, 1]):
        engine.observe(trial + 1, trial, [value])
    return engine


def test_one_loud_response_is_doubted_and_a_second_sets_the_hum_aside():
    engine, resumed = hummed(RAT.space), Engine(Problem(RAT.space), Start())
    assert engine.model.points.numbers.tolist() == list(range(7))
    assert engine.confidence(6) <= 0.5
    resumed.restore(engine.snapshot())
    for each in (engine, resumed):
        each.observe(8, 7, [0.8])
        assert each.model.points.numbers.tolist() == [5, 6, 7]


def test_weak_first_responses_are_kept_where_a_rising_intensity_explains_them():
    factors = [{"name": "amplitude_ua", "values": list(range(10, 100, 10))}]
    engine = hummed(Space(SpaceSpec(factors=factors)))
    engine.observe(8, 7, [0.8])
    assert engine.model.points.numbers.tolist() == list(range(8))
