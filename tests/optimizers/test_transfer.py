from dataclasses import replace

import numpy as np
import pytest

from stim_sim.bench.search import Search
from stim_sim.bench.stimuli.days import session_as_source
from stim_sim.subjects import regimes
from stim_sim.subjects.base import electrode_space
from stimloop.errors import InvalidInput
from stimloop.files.reading.layouts import grid
from stimloop.optimizers.engine import Engine
from stimloop.optimizers.preparation import prepare
from stimloop.space.spec import Electrode
from stimloop.surrogates.problem import Problem, Source

ARRAY = grid(4, 5)
HILL = np.array([np.exp(-np.square(np.subtract(e.position, [1, 4])).sum()) for e in ARRAY])


def frozen(electrodes, values=HILL, on=ARRAY):
    source = Source("earlier", electrode_space(electrodes), np.arange(len(values)), values)
    return np.array(prepare(Problem(electrode_space(on)), sources=[source]).maps[0].values)


def changed(ids=lambda k: k, positions=lambda p: p):
    return [Electrode(id=ids(e.id), position=list(positions(np.array(e.position)))) for e in ARRAY]


@pytest.mark.parametrize(
    "electrodes",
    [
        changed(ids=lambda k: f"E{k}"),
        changed(ids=lambda k: 21 - k),
        changed(ids=lambda k: 7 * k % 20),
        changed(positions=lambda p: 400 * p[::-1]),
        changed(ids=lambda k: 100 + k, positions=lambda p: 0.4 * (p - 1)),
    ],
    ids=["renamed", "reversed", "scrambled", "another frame", "renamed in another unit"],
)
def test_a_source_lands_on_the_same_sites_whatever_their_ids(electrodes):
    assert frozen(electrodes).tolist() == frozen(ARRAY).tolist()
    assert frozen(ARRAY).argmax() == HILL.argmax()


def test_a_source_on_part_of_the_array_is_matched_by_position():
    larger = grid(6, 8)
    assert larger[frozen(changed(ids=str), on=larger).argmax()].position == [1, 4]


def test_another_array_is_refused():
    with pytest.raises(InvalidInput, match="neither by id nor by position"):
        frozen(changed(ids=lambda k: 100 + k, positions=lambda p: 50 + p**2))


@pytest.mark.parametrize("step", [1, 2])
def test_a_dense_map_keeps_its_peak_and_not_its_artefact(step):
    electrodes = grid(24, 24)
    values = np.array([1 + 9 / (1 + np.hypot(*np.subtract(e.position, 9))) for e in electrodes])
    peak, values[0] = values.argmax(), 1e6
    map_ = frozen(electrodes[::step], values[::step], on=electrodes)
    assert map_[1:].argmax() + 1 == peak
    assert map_[0] < 2 * map_[peak]


@pytest.mark.slow
def test_a_short_session_on_a_map_that_has_since_moved_helps():
    gains = []
    for seed in range(60):
        today, earlier = (
            regimes.sparse(seed),
            session_as_source(regimes.sparse(seed, 1), 0, seed, 24),
        )
        warm, cold = (Search(today, seed=seed, sources=s).scores([4])[0] for s in ([earlier], []))
        gains.append(warm - cold)
    assert np.mean(gains) > 0.05


def test_other_subjects_guide_the_search_until_the_subject_has_a_map_of_its_own():
    space = electrode_space(ARRAY)
    own = Source("own", space, np.arange(20), HILL[::-1], {"subject": "new"})
    others = [replace(own, values=np.roll(HILL, k), tags={"subject": f"{k}"}) for k in (-1, 0, 1)]

    def first(sources):
        start = prepare(Problem(space), sources=sources, tags={"subject": "new"})
        return space.points()[Engine(Problem(space), start).suggest(1)[0].index]

    assert np.linalg.norm(first(others) - [0, 3]) < 1.5
    assert np.linalg.norm(first([*others, own]) - [3, 1]) < 1.5
