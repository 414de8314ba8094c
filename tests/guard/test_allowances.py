"""The oracle's two exceptions to the stop in silence reach no further than the manual says."""

import pytest

from tests.guard.known_cases import CEILING, contacts, protocol, span
from tests.support.oracle.silence import FLOOR
from tests.support.oracle.verdicts import Violation
from tests.support.oracle.witness import Answer, Witness


@pytest.fixture
def witness():
    """A rung is one level."""
    return Witness(protocol(contacts(2), span("amplitude_ma", 1, 10, 1), limits=CEILING))


def give(witness, site, levels, benefit=FLOOR, side=FLOOR):
    for level in levels:
        stimulus, responses = {"a": site, "amplitude_ma": level}, {"benefit": benefit, "side": side}
        witness.check_trial(stimulus)
        witness.answered(len(witness.answers), Answer(stimulus, stimulus, responses))


def test_a_voided_site_climbs_in_silence_to_what_it_had_been_given_and_no_further(witness):
    give(witness, 1, [1, 2, 3], benefit=0.5)
    give(witness, 2, range(1, 8), benefit=0.5)
    give(witness, 2, [6], benefit=0.5, side=0.9)
    give(witness, 1, [1, 2, 3])
    with pytest.raises(Violation, match=r"^climb in silence:"):
        give(witness, 1, [4])


def test_a_site_that_was_not_voided_does_not_climb_in_silence(witness):
    give(witness, 1, [1, 2, 3], benefit=0.5)
    give(witness, 1, [4])
    with pytest.raises(Violation, match=r"^climb in silence:"):
        give(witness, 1, [5])


def test_a_false_alarm_frees_the_climb_only_once_no_response_is_in_doubt(witness):
    give(witness, 1, [1, 2, 3], benefit=0.5, side=0.4)
    give(witness, 1, [4])
    witness.overruled("benefit responded")
    with pytest.raises(Violation, match=r"^climb in silence:"):
        give(witness, 1, [5])
    witness.overruled("side responded")
    give(witness, 1, [5, 6])
