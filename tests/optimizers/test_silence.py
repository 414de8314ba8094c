import numpy as np
import pytest

from stim_sim.subjects.catalog import load_subject
from stimloop.optimizers.base import Problem, Start
from stimloop.optimizers.engine import Engine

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
    assert RAT.score(engine.recommend()[0].index) > 0.9


def test_first_zeros_count_again_once_zeros_prove_real():
    engine = Engine(Problem(RAT.space), Start())
    for trial, (index, value) in enumerate([(0, 0), (1, 0), (2, 0), (20, 5)], 1):
        engine.observe(trial, index, [value])
    assert engine.model.tried.tolist() == [20]
    assert engine.recommend()[0].index == 20
    resumed = Engine(Problem(RAT.space), Start())
    resumed.restore(engine.snapshot())
    for each in (engine, resumed):
        for trial, index in enumerate([30, 31], 5):
            each.observe(trial, index, [0])
        assert each.model.tried.tolist() == [20, 30, 2, 31, 1]
