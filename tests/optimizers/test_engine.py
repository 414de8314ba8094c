"""The methods that need no torch, driven as a session drives them."""

from dataclasses import replace

import numpy as np
import pytest

from stim_sim.bench.search import Search
from stim_sim.bench.speed.timing import arrays
from stim_sim.bench.stimuli.transfer import sources
from stim_sim.subjects.catalog import load_subject
from stim_sim.subjects.moved import turned_round
from stim_sim.subjects.noise import LogNormal
from stimloop.optimizers.children import children
from stimloop.optimizers.engine import Engine
from stimloop.store.snapshots import pack, unpack
from stimloop.surrogates.problem import Problem, Start
from stimloop.surrogates.settings import OptimizerSettings as Settings

CORTEX, RAT, PAIRS = (load_subject(f"synthetic{kind}") for kind in ("", "-rat", "-pairs"))
SETTINGS = {
    "auto": Settings(),
    "capped": Settings(memory_cap=8, eviction="mean"),
    "forgetting": Settings(half_life_trials=16),
    "extensive": Settings(method="extensive"),
    "greedy": Settings(method="greedy"),
}


def mean_score(subject, queries, settings=SETTINGS["auto"], kind="none", seeds=3):
    return np.mean(
        [
            Search(subject, settings, m, seed, sources=sources(subject, kind, m, seed)).scores(
                [queries]
            )
            for m in range(len(subject.muscles))
            for seed in range(seeds)
        ]
    )


def drive(engine, subject, trials, unit=1.0):
    chosen = []
    for trial in trials:
        index = engine.suggest(trial)[0].index
        responses = subject.respond(index, np.random.default_rng(trial))
        engine.observe(trial, index, (unit * responses).tolist())
        chosen.append(index)
    return chosen


@pytest.mark.parametrize(("subject", "queries"), [(CORTEX, 32), (PAIRS, 48)])
@pytest.mark.slow
def test_auto_beats_a_sweep(subject, queries):
    sweep = mean_score(subject, queries, SETTINGS["extensive"], seeds=5)
    assert mean_score(subject, queries, seeds=5) > sweep + 0.05


@pytest.mark.parametrize("subject", [CORTEX, PAIRS])
@pytest.mark.parametrize("name", SETTINGS)
def test_the_unit_changes_no_choice(name, subject):
    volts, microvolts = (
        drive(Search(subject, SETTINGS[name]).engine, subject, range(1, 60), unit)
        for unit in (1, 1e6)
    )
    assert volts == microvolts


def values_in(snapshot):
    if isinstance(snapshot, dict | list | tuple):
        return sum(map(values_in, snapshot.values() if isinstance(snapshot, dict) else snapshot))
    return np.size(snapshot)


@pytest.mark.parametrize("subject", [CORTEX, PAIRS])
@pytest.mark.parametrize("name", SETTINGS)
def test_a_snapshot_resumes_with_the_same_choices_and_does_not_grow(name, subject):
    engine, resumed = (Search(subject, SETTINGS[name]).engine for _ in range(2))
    drive(engine, subject, range(1, 31))
    early = engine.snapshot()
    resumed.restore(unpack(pack(early)))
    assert drive(engine, subject, range(31, 130)) == drive(resumed, subject, range(31, 130))
    sizes = []
    for trials in ((), range(130, 200)):
        drive(engine, subject, trials)
        # A point of the capped memory has its levels and its slot.
        sizes.append(values_in(engine.snapshot()) - 3 * engine.model.points.size)
    assert sizes[1] <= sizes[0]


@pytest.mark.parametrize("subject", [CORTEX, PAIRS, arrays(96, 96)])
@pytest.mark.parametrize("name", ["auto", "capped", "forgetting"])
def test_working_ahead_changes_no_choice_even_when_another_stimulus_comes(name, subject):
    def choices(ahead):
        engine, chosen = Search(subject, SETTINGS[name]).engine, []
        for trial in range(1, 50):
            chosen.append(index := engine.suggest(trial)[0].index)
            if ahead:
                engine.model.anticipate(index)
            if trial == 25:
                continue  # skipped
            index = 3 if trial == 5 else index
            engine.observe(trial, index, subject.respond(index, np.random.default_rng(trial)))
        return chosen

    assert choices(ahead=True) == choices(ahead=False)


def test_working_ahead_leaves_no_covariance_update_for_the_answer():
    search = Search(CORTEX)
    search.scores([12])
    engine, gp = search.engine, search.engine.model.gp
    engine.model.anticipate(index := engine.suggest(13)[0].index)
    ahead = gp.precision.copy()
    engine.observe(13, index, CORTEX.truth[index].tolist())
    assert engine.model.gp is gp
    assert np.array_equal(gp.precision, ahead)


def test_extensive_tries_everything_once_before_anything_twice():
    chosen = drive(Search(RAT, SETTINGS["extensive"]).engine, RAT, range(1, 65))
    assert sorted(chosen[:32]) == sorted(chosen[32:]) == list(range(32))


def test_greedy_climbs_a_bowl_along_one_row_and_one_column():
    places = arrays(64).space.points()
    truth = 100 - np.square(places - [5, 2]).sum(axis=1, keepdims=True)
    bowl = replace(arrays(64), truth=truth, noise=LogNormal(0))
    search = Search(bowl, SETTINGS["greedy"])
    assert search.scores([15]) == [1]
    assert np.ptp(places[search.delivered[:8]], axis=0).min() == 0


def test_an_evicted_stimulus_is_not_taken_for_an_unknown_one():
    engine = Engine(Problem(RAT.space, Settings(memory_cap=4)), Start())
    for index in range(31):
        engine.observe(index + 1, index, [1.0])
    assert engine.suggest(32)[0].index == 31


@pytest.mark.parametrize("offset", [0, -0.5, -10])
def test_responses_may_be_zero_or_negative(offset):
    truth = np.where(np.arange(32) == 13, 1.0, 0.0)[:, None] + offset
    assert Search(replace(arrays(32), truth=truth, noise=LogNormal(0))).scores([48]) == [1]


def test_a_negative_weight_penalises():
    engine = Engine(Problem(RAT.space, weights=(1, -1)), Start())
    for trial, index in enumerate([*range(32)] * 2, 1):
        engine.observe(trial, index, {3: [9, 8], 20: [6, 1]}.get(index, [1, 1]))
    (best,) = engine.recommend()
    assert best.number == 20
    assert engine.predict(0).mean.argmax() == 3


def test_a_lone_response_among_zeros_is_real():
    engine = Engine(Problem(RAT.space), Start())
    for trial, (index, value) in enumerate([*[(31, 1), (0, 0)] * 4, (0, 9), (31, 1)], 1):
        engine.observe(trial, index, [value])
    assert engine.recommend()[0].number == 0


def test_one_spike_is_tried_again_until_it_no_longer_leads():
    engine = Engine(Problem(RAT.space), Start())
    engine.observe(1, 31, [2])
    engine.observe(2, 0, [15])
    for trial in range(3, 150):
        index = engine.suggest(trial)[0].index
        engine.observe(trial, index, [2 if index == 31 else 1])
    assert engine.recommend()[0].number == 31


def test_a_batch_spreads_over_the_array():
    search = Search(CORTEX)
    search.scores([4])
    batch = search.engine.suggest(5, count=6)
    assert len({choice.index for choice in batch}) == 6


def test_children_learn_each_factor_from_pairs_alone():
    subject = arrays(12, 9)
    search = Search(subject, SETTINGS["extensive"])
    search.scores([60])
    truth, engine = subject.truth.reshape(12, 9), Search(subject).engine
    for trial, answer in enumerate(zip(search.delivered, search.responses, strict=True), 1):
        engine.observe(trial, *answer)
    for child, own in zip(children(engine), (truth.mean(1), truth.mean(0)), strict=True):
        assert np.corrcoef(child.mean, own)[0, 1] > 0.8


@pytest.mark.slow
def test_an_earlier_sweep_helps_and_a_shuffled_one_is_let_go():
    warm, cold = (1 - mean_score(CORTEX, 8, kind=kind) for kind in ("other muscles", "none"))
    assert warm < 0.6 * cold
    assert mean_score(CORTEX, 96, kind="shuffled", seeds=8) > 0.9


def test_forgetting_follows_a_hotspot_that_moves():
    def after_the_move(settings, muscle):
        search = Search(RAT, settings, muscle)
        search.scores([200])
        search.subject = turned_round(RAT)
        return search.scores([260])

    forgetting, never = (
        np.mean([after_the_move(SETTINGS[name], muscle) for muscle in range(5)])
        for name in ("forgetting", "auto")
    )
    assert forgetting > max(0.8, never)


def test_confidence_waits_until_rivals_have_been_tried():
    engine = Engine(Problem(RAT.space), Start())
    engine.observe(1, 13, [5.0])
    engine.observe(2, 0, [1.0])
    assert engine.confidence(13) < 0.6
    for trial, index in enumerate([*range(32)] * 3, 3):
        engine.observe(trial, index, [5.0 if index == 13 else 1 + trial % 5 / 10])
    assert engine.confidence(13) > 0.95
    assert engine.confidence(0) < 0.05
