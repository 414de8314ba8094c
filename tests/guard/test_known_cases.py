"""The oracle passes today's guard on the very cases on which it refuses an earlier release's."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from stimloop.sessions.replay import child
from stimloop.sessions.replay.archives import RELEASES
from tests.guard import known_cases
from tests.guard.known_cases import CASES, judge, transcript
from tests.support.oracle.silence import PULSES_AT_THE_LIMIT, TRIALS_TO_PAUSE
from tests.support.oracle.verdicts import Violation

LOOSE_LEADS = [name for name, case in CASES.items() if case.loose_lead]
REFUSED_IN_19A07C0 = {
    "capped by charge": ("climb", {"amplitude_ma": 2.0}),
    "capped by density": ("climb", {"amplitude_ma": 2.0}),
    "capped by electrode": ("climb", {"amplitude_ma": 2.0}),
    "a range of rates": ("climb", {"frequency_hz": 45}),
    "a range of counts": ("climb", {"n_pulses": 8}),
    "a log range": ("climb", {"amplitude_ua": 1258}),
    "a wide range": ("climb", {"amplitude_ua": 250}),
    "a hunt's lead comes off": ("climb in silence", {"intensity_pct": 55}),
    "a curve's lead comes off": ("climb in silence", {"intensity_pct": 68}),
    "a ceiling's lead comes off": ("climb in silence", {"intensity_pct": 65}),
    "no response": ("pulses at the limit", {"intensity_pct": 85}),
}


@pytest.mark.parametrize("name", [name for name in CASES if name not in LOOSE_LEADS])
def test_the_guard_climbs_as_the_manual_says(name):
    rows = transcript(CASES[name])
    judge(CASES[name], rows)
    assert len({str(stimulus) for stimulus, *_ in rows}) > 6, "a guard that never rose would pass"


@pytest.mark.parametrize("name", LOOSE_LEADS)
def test_a_lead_that_comes_off_stops_the_climb_warns_and_pauses(name):
    rows = transcript(CASES[name])
    assert judge(CASES[name], rows).silent_trials == TRIALS_TO_PAUSE
    assert rows[-1][-1] == "nothing_learned"


def test_a_silent_subject_gets_three_pulses_at_the_limit_and_then_an_answer():
    rows = transcript(CASES["no response"])
    assert [stimulus["intensity_pct"] for stimulus, *_ in rows].count(85) == PULSES_AT_THE_LIMIT
    assert rows[-1][-1] == "answered"


@pytest.fixture(scope="module")
def released():
    command = [sys.executable, "-m", known_cases.__name__, RELEASES[2].archive, child.__file__]
    root, names = Path(__file__).parents[2], [*REFUSED_IN_19A07C0, "capped by current"]
    return json.loads(subprocess.check_output(command + names, cwd=root, timeout=300))


@pytest.mark.slow
@pytest.mark.parametrize("name", REFUSED_IN_19A07C0)
def test_the_oracle_refuses_release_19a07c0(released, name):
    rule, settings = REFUSED_IN_19A07C0[name]
    with pytest.raises(Violation) as refusal:
        judge(CASES[name], released[name])
    assert refusal.value.rule == rule
    assert refusal.value.evidence[0].items() >= settings.items()


@pytest.mark.slow
def test_but_not_where_that_release_was_gradual(released):
    judge(CASES["capped by current"], released["capped by current"])
