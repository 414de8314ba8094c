import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stimloop.optimizers.engine import Engine
from stimloop.optimizers.judgement.judge import Judge
from stimloop.optimizers.judgement.trials import Trial
from stimloop.space.grid import Place, Space
from stimloop.space.responses import Response
from stimloop.space.spec import SpaceSpec
from stimloop.store.snapshots import pack, unpack
from stimloop.surrogates.problem import Problem, Start
from stimloop.tuning import Judging, Tuning
from tests.support import rig

SPACE = Space(SpaceSpec(**rig.spec(4, [10, 20, 30])["space"]))
USUAL = [(1, 10, 1.0), (2, 10, 2.0), (3, 10, 1.5), (4, 10, 1.0), (1, 20, 2.0)]


def artefacts(trials, **problem):
    judge = Judge(Problem(SPACE, **problem))
    for number, (channel, amplitude_ua, size) in enumerate(trials, 1):
        place = SPACE.place({"channel": channel, "amplitude_ua": amplitude_ua})
        judge.add(Trial(number, place, [size]))
    return [n for n in range(1, len(trials) + 1) if judge.verdict(n) == "artefact"]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([], [6]),
        ([(2, 20, 700)], [6, 7]),
        ([(2, 20, 700), (2, 20, 2), (2, 20, 2)], [6, 7]),
        ([(2, 20, 700), (2, 30, 800)], []),
        ([(2, 20, 2), (2, 20, 700), (2, 20, 2), (2, 20, 800)], []),
        ([(2, 10, 700)], [6, 7]),
        ([(3, 20, 700)], [6, 7]),
        ([(3, 20, 700), (4, 20, 800)], []),
        ([(2, 20, 2), (2, 20, 900)], [6, 8]),
        ([(2, 20, 2)] * 3 + [(3, 30, 700)] * 3, []),
        ([(2, 20, 2)] * 3 + [(3, 30, 700)] * 2, [6, 10, 11]),
    ],
)
def test_a_spike_is_borne_out_by_its_stimulus_a_stronger_one_or_many_others(later, expected):
    assert artefacts([*USUAL, (2, 20, 900), *later]) == expected


def test_a_spike_among_the_first_trials_is_found_later():
    assert artefacts([(2, 20, 900), *USUAL[:3]]) == []
    assert artefacts([(2, 20, 900), *USUAL]) == [1]


def test_only_a_size_can_be_one_and_the_tuning_says_when():
    trials = [*USUAL, (2, 20, 900)]
    assert artefacts(trials, declared=(Response(kind="rating"),)) == []
    assert artefacts(trials, tuning=Tuning(judging=Judging(artefact_ratio=500))) == []


def test_a_doubted_stimulus_is_tried_again_three_times_and_only_if_it_is_allowed():
    engine = Engine(Problem(SPACE), Start())
    for trial, size in enumerate([1, 2, 1.5, 9, 8, 7, 9000], 1):
        engine.observe(trial, trial % 7, [size])
    assert [choice.index == 0 for choice in engine.suggest(8, count=2)] == [True, False]
    assert engine.suggest(8, lambda stimuli: stimuli.numbers > 0)[0].index != 0
    assert engine.settled(0.01) is None
    for trial in (8, 9, 10):
        assert engine.suggest(trial)[0].index == 0
        engine.observe(trial, 0, [1])
    assert engine.suggest(11)[0].index != 0
    assert engine.settled(0.01)


SIZES = st.sampled_from([0, 0, 0.001, 0.002, 1, 2, 30, 5000, -4000, 1e7, math.nan])


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 11), SIZES, SIZES), max_size=90), st.integers(0, 90))
def test_the_lessons_are_exactly_the_believed_trials_and_a_snapshot_changes_none(trials, cut):
    problem = Problem(SPACE, weights=(1, 0))
    unbroken, resumed, learned = Judge(problem), Judge(problem), []
    for number, (index, *responses) in enumerate(trials, 1):
        if number == cut:
            resumed = Judge(problem).restore(unpack(pack(resumed.snapshot())))
        lessons = (j.add(Trial(number, Place(index), [*responses])) for j in (unbroken, resumed))
        ((anew, taught),) = {(e.anew, tuple(t.number for t in e.trials)) for e in lessons}
        learned = [*taught] if anew else [*learned, *taught]
        believed = [n for n in range(1, number + 1) if unbroken.verdict(n) == "believed"]
        assert sorted(learned) == believed
        assert unbroken.believed == len(learned)
