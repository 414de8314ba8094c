import numpy as np

from stimloop.optimizers.designs.sobol import sobol_design
from stimloop.space.grid import Space
from stimloop.space.spec import SpaceSpec

ARRAY = {
    "name": "channel",
    "electrodes": [{"id": k, "position": [k // 8, k % 8]} for k in range(64)],
}


def space_of(*factors):
    return Space(SpaceSpec.model_validate({"factors": factors}))


def test_sixteen_points_fill_every_block_of_an_array():
    space = space_of(ARRAY)
    designs = [sobol_design(space, space.valid, 16, np.random.default_rng(s)) for s in (0, 1, 0)]
    assert designs[0] == designs[2] != designs[1]
    for design in designs:
        assert len({(index // 16, index % 8 // 2) for index in design}) == 16


def test_unordered_and_named_values_are_used_equally():
    space = space_of(
        ARRAY,
        {"name": "amplitude_ua", "values": [40, 10, 300, 20]},
        {"name": "shape", "values": ["square", "ramp"]},
    )
    design = sobol_design(space, space.valid, 16, np.random.default_rng(0))
    assert np.bincount(space.levels[1, design]).tolist() == [4] * 4
    assert np.bincount(space.levels[2, design]).tolist() == [8] * 2


def test_only_allowed_stimuli_are_taken_and_each_once():
    space = space_of({**ARRAY, "optional": True}, {**ARRAY, "name": "second", "optional": True})
    rng, allowed = np.random.default_rng(0), space.alone(1) & (space.levels[1] % 3 == 0)
    assert sorted(sobol_design(space, allowed, 64, rng)) == np.flatnonzero(allowed).tolist()
    assert allowed[sobol_design(space, allowed, 1, rng)].tolist() == [True]
    assert sobol_design(space, np.zeros(space.size, dtype=bool), 4, rng) == []
