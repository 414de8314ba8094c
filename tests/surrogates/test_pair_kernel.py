import numpy as np
import pytest

from stimloop.files.reading.layouts import grid
from stimloop.space.grid import Space
from stimloop.space.spec import Factor, SpaceSpec
from stimloop.surrogates.averaged.bank import make_bank
from stimloop.surrogates.averaged.kernel import Kernel
from stimloop.surrogates.averaged.pair_kernel import make_kernel
from stimloop.tuning import Tuning

FIRST, SECOND = (Factor(name=name, electrodes=grid(2, 2), optional=True) for name in "ab")
DELAY = Factor(name="delay_ms", values=[10, 40])


@pytest.mark.parametrize("factors", [[FIRST, SECOND], [FIRST, DELAY, SECOND]])
def test_a_pair_resembles_its_reverse_in_every_form_of_the_kernel(factors):
    space = Space(SpaceSpec(factors=factors))
    kernel = make_kernel(space, make_bank(space, Tuning()))
    plain = Kernel(space, kernel.bank).between(space, space)
    reverse = np.arange(space.size).reshape(space.shape).swapaxes(0, -1).ravel()
    expected = plain + kernel.symmetry * (plain[:, reverse] - Tuning().responses.offset_variance)
    assert np.linalg.eigvalsh(expected).min() > 0
    np.testing.assert_allclose(kernel.between(space, space), expected)
    np.testing.assert_allclose(kernel.diagonal(space), expected.diagonal(axis1=1, axis2=2))
    weights = np.random.default_rng(0).standard_normal((len(expected), 2, space.size))
    np.testing.assert_allclose(kernel.combine(kernel.rows(space), weights), weights @ expected)
