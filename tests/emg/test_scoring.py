import numpy as np
import pytest
from pydantic import ValidationError

from stimloop.emg.recipe import EmgRecipe
from stimloop.emg.scoring import score
from stimloop.errors import InvalidInput

RATE_HZ = 6000
MS = np.arange(1800) * 1000 / RATE_HZ - 100
RECTIFIED_SINE = 2 / np.pi


def recipe(**settings):
    return EmgRecipe(**{"sampling_rate_hz": RATE_HZ, "stimulus_at_ms": 100} | settings)


def tone(hz, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * hz * MS / 1000 + 0.3)


def burst(centre_ms, sd_ms, amplitude=1.0):
    return tone(470, amplitude) * np.exp(-0.5 * ((MS - centre_ms) / sd_ms) ** 2)


def test_a_steady_tone_scores_its_rectified_mean_whatever_the_offset_and_drift():
    trace = tone(470, 3) + 500 + tone(2, 20)
    assert score(recipe(), trace)[0] == pytest.approx(3 * RECTIFIED_SINE, rel=0.01)
    area = score(recipe(measure="area"), trace)[0]
    assert area == pytest.approx(3 * RECTIFIED_SINE * 45, rel=0.01)


@pytest.mark.parametrize(("hz", "order"), [(35, 2), (70, 2), (140, 2), (50, 4)])
def test_the_high_pass_has_the_gain_of_a_butterworth_run_both_ways(hz, order):
    found = score(recipe(lowpass_hz=None, filter_order=order), tone(hz))[0]
    assert found == pytest.approx(1 / (1 + (70 / hz) ** (2 * order)), rel=0.01)


def test_a_bursts_peak_matches_its_envelope_filtered_in_the_frequency_domain():
    envelope = RECTIFIED_SINE * np.exp(-0.5 * ((MS - 30) / 5) ** 2)
    gain = 1 / (1 + (np.fft.rfftfreq(len(MS), 1 / RATE_HZ) / 30) ** 4)
    expected = np.fft.irfft(np.fft.rfft(envelope) * gain).max()
    assert score(recipe(), burst(30, 5))[0] == pytest.approx(expected, rel=0.01)
    # With no delay from the filters, a narrow window on the burst finds the same peak.
    assert score(recipe(window_ms=(29, 31)), burst(30, 5))[0] == pytest.approx(expected, rel=0.01)


def test_activity_outside_the_window_is_not_scored():
    assert abs(score(recipe(), burst(130, 5))[0]) < 1e-3


def test_without_filters_the_window_is_exact_and_includes_its_ends():
    trace = np.zeros(1800)
    trace[[659, 660, 930, 931]] = 9, -2, 1, 9
    assert score(recipe(highpass_hz=None, lowpass_hz=None), trace)[0] == 2


def test_subtracting_the_baseline_can_leave_a_negative_response():
    trace = tone(470) * np.where(MS < -0.1, 2, 1)
    found = score(recipe(subtract_baseline=True, window_ms=(60, 100)), trace)[0]
    assert found == pytest.approx(-RECTIFIED_SINE, rel=0.02)


def test_only_activity_before_the_stimulus_rejects_a_trial():
    strict = recipe(reject_baseline_above=0.1)
    assert score(strict, burst(-15, 5))[1]
    assert not score(strict, burst(-70, 5))[1]
    artefact = 1000.0 * ((MS >= 0) & (MS < 1))
    assert not score(strict, tone(470, 0.1) + artefact + burst(20, 3, 500))[1]


def test_the_unit_only_scales_the_score():
    volts = burst(30, 5, 1e-4)
    assert score(recipe(), volts * 1e6)[0] == pytest.approx(score(recipe(), volts)[0] * 1e6)


def test_a_trace_that_ends_inside_the_window_is_refused():
    with pytest.raises(InvalidInput, match="has 930 samples and the window needs 931"):
        score(recipe(), np.zeros(930))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"highpass_hz": 3000}, "half the sampling rate"),
        ({"lowpass_hz": 1e-9}, "at least 0.06"),
        ({"window_ms": (55, 10)}, "window_ms"),
        ({"window_ms": (10, 1e5)}, "longest trace"),
        ({"stimulus_at_ms": 10, "subtract_baseline": True}, "baseline_ms"),
    ],
)
def test_a_recipe_that_cannot_work_is_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        recipe(**settings)
