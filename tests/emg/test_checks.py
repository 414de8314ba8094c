"""What is found wrong with one trace. Those that do not come from `data_dir` are made up."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.signal import butter, sosfiltfilt

from stim_sim.subjects.sweeps import MEP_MS as MS
from stim_sim.subjects.sweeps import MEP_RECIPE, TAILS, made_up_mep, made_up_tail, mep_sweeps
from stimloop.emg.recipe import EmgRecipe
from stimloop.emg.scoring import score
from stimloop.errors import InvalidInput

SIZES = ["peak", "area", "peak_to_peak", "rms"]
SPIKE = 5000.0 * ((MS >= 0) & (MS < 2))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def scored(trace, measure="peak_to_peak", criterion=None, clip_at=None, **fields):
    recipe = EmgRecipe(**MEP_RECIPE | {"measure": measure} | fields)
    return score(recipe, trace, criterion=criterion, clip_at=clip_at)


def faults(*args, **fields):
    return list(scored(*args, **fields).report.faults)


@pytest.mark.parametrize("measure", [*SIZES, "latency"])
@pytest.mark.parametrize("size", [0, 60, 5000])
def test_an_ordinary_trace_has_no_fault_however_large_its_artefact(measure, size, rng):
    for _ in range(10):
        assert not faults(made_up_mep(size, rng) + SPIKE + 300, measure)


@pytest.mark.parametrize("shape", TAILS)
def test_a_tail_is_named_and_measured_with_or_without_a_response(shape, rng):
    for response in (0, 200):
        report = scored(made_up_mep(response, rng) + 150 * made_up_tail(shape, rng)).report
        assert report.faults == {"artefact_tail": pytest.approx(150, rel=0.25)}


def test_a_tail_is_set_aside_only_where_it_would_pass_for_a_yes(rng):
    def verdict(size, response=0):
        trace = made_up_mep(response, rng) + size * np.exp(1 - MS.clip(0) / 10) * (MS >= 0)
        report = scored(trace, criterion=50).report
        return list(report.faults), report.set_aside

    assert verdict(8) == verdict(60, response=1000) == ([], False)
    assert verdict(35) == (["artefact_tail"], False)
    assert verdict(60) == (["artefact_tail"], True)


def test_blanking_up_to_the_window_does_not_hide_a_tail(rng):
    trace = made_up_mep(0, rng) + 100 * made_up_tail("exponential", rng)
    assert faults(trace, blank_ms=(-1, 12)) == ["artefact_tail"]


@pytest.mark.parametrize("until_ms", [4, 7, 10])
def test_nor_does_an_amplifier_that_blanks_the_artefact_itself(until_ms, rng):
    trace = made_up_mep(0, rng) + 300 * np.exp(-MS.clip(0) / 10) * (until_ms <= MS)
    assert faults(trace) == ["artefact_tail"]


def test_a_wave_that_follows_the_artefact_closely_is_no_tail(rng):
    assert not faults(made_up_mep(3000, rng, onset_ms=6) + SPIKE, window_ms=(6, 23))


@pytest.mark.parametrize(
    ("measure", "filters"),
    [
        ("peak", {}),
        ("area", {}),
        ("peak_to_peak", {"highpass_hz": 20}),
        ("rms", {"lowpass_hz": 50}),
    ],
)
def test_no_filter_carries_a_response_into_the_window(measure, filters, rng):
    quiet = made_up_mep(0, rng)
    later_wave = 3000 * np.sin(np.pi * ((MS - 60) / 10).clip(0, 1))
    for outside in (SPIKE, later_wave):
        found, alone = (scored(t, measure, **filters).response for t in (quiet + outside, quiet))
        assert found < 5 * alone


@pytest.mark.parametrize("hum", [0, 40])
@pytest.mark.parametrize("onset_ms", [-45, -30, -20, -14])
def test_the_notch_does_not_take_a_twitch_for_hum(hum, onset_ms, rng):
    trace = made_up_mep(400, rng, onset_ms) + hum * np.sin(2 * np.pi * MS / 20 + 1)
    assert scored(trace, notch_hz=50).response < 16


def test_the_notch_does_not_take_a_recovery_before_the_stimulus_for_hum(rng):
    assert scored(made_up_mep(0, rng) + 900 * np.exp(-(MS + 50) / 12), notch_hz=50).response < 20


@pytest.mark.parametrize("filters", [{"highpass_hz": 20}, {"lowpass_hz": 100}, {"notch_hz": 50}])
def test_no_filter_moves_a_latency(filters, rng):
    found = scored(made_up_mep(1000, rng) + SPIKE, "latency", **filters)
    assert (found.response, found.report.faults) == (pytest.approx(22.3, abs=0.4), {})


@pytest.mark.parametrize(
    "disturb",
    [
        lambda trace: trace + 300 * np.exp(-MS.clip(0) / 15) * (MS >= 0),
        lambda trace: trace + 40 * (MS >= 0),
        lambda trace: trace + 1.5 * MS,
        lambda trace: sosfiltfilt(butter(2, 10, "highpass", fs=3000, output="sos"), trace),
    ],
    ids=["tail", "step", "drift", "the rig's filter"],
)
def test_a_latency_does_not_stick_at_the_start_of_the_window(disturb, rng):
    found = scored(disturb(made_up_mep(1000, rng)), "latency")
    assert (found.response, found.report.set_aside) == (pytest.approx(22.3, abs=0.7), False)


def test_drift_is_no_onset(rng):
    assert scored(made_up_mep(0, rng) + MS, "latency").response == pytest.approx(55)


@pytest.mark.parametrize("onset_ms", [3, 5, 7, 9])
def test_an_onset_before_the_window_is_set_aside(onset_ms, rng):
    assert scored(made_up_mep(1000, rng, onset_ms), "latency").report.set_aside


@pytest.mark.parametrize(
    ("measure", "onset_ms"),
    [("peak_to_peak", 49), ("rms", 52), ("peak", 53), ("latency", 57)],
)
def test_a_response_at_the_end_of_the_window_is_named_and_kept(measure, onset_ms, rng):
    report = scored(made_up_mep(1000, rng, onset_ms), measure).report
    assert (list(report.faults), report.set_aside) == (["window_edge"], False)


def test_a_response_at_the_start_of_the_window_is_named(rng):
    assert faults(made_up_mep(1000, rng, onset_ms=22), window_ms=(29, 55)) == ["window_edge"]


def test_the_baseline_is_the_same_measure_before_the_stimulus(rng):
    trace = made_up_mep(500, rng) + rng.normal(0, 20, len(MS))
    report = scored(trace, criterion=50).report
    assert report.baseline == pytest.approx(np.ptp(trace[60:144]), rel=1e-3)
    assert list(report.faults) == ["noisy_baseline"]
    assert not faults(trace, criterion=500)
    tone = np.sin(2 * np.pi * 0.47 * MS)
    for measure in SIZES:
        found = scored(tone, measure)
        assert found.report.baseline == pytest.approx(found.response, rel=0.05)
    assert scored(tone, stimulus_at_ms=0).report.baseline is None


def test_a_trace_is_flat_throughout_or_from_the_stimulus_on(rng):
    assert faults(np.full(len(MS), 7.0)) == faults(made_up_mep(0, rng) * (MS < 0)) == ["flat_trace"]


@pytest.mark.parametrize("noise_after", [0, 2])
def test_a_clipped_size_is_set_aside_and_its_latency_stands(noise_after, rng):
    trace = made_up_mep(8000, rng).clip(-1000, 1000) + rng.normal(0, noise_after, len(MS))
    size, latency = scored(trace), scored(trace, "latency")
    assert list(size.report.faults) == list(latency.report.faults) == ["clipped"]
    assert (size.report.set_aside, latency.report.set_aside) == (True, False)


def test_a_known_rail_needs_no_plateau_and_spares_the_artefact(rng):
    trace = made_up_mep(1000, rng) + SPIKE
    assert (faults(trace, clip_at=490), faults(trace, clip_at=600)) == (["clipped"], [])


def test_repeated_samples_are_no_plateau(rng):
    assert not faults(made_up_mep(1000, rng).repeat(4), sampling_rate_hz=12_000)


@pytest.mark.parametrize("noise_uv", [0, 0.5, 3])
def test_a_smooth_peak_in_coarse_steps_is_not_taken_for_clipped(noise_uv, rng):
    recipe, ms = {"sampling_rate_hz": 30_000, "stimulus_at_ms": 0}, np.arange(1800) / 30
    for height_uv, hz in rng.uniform([20, 50], [2000, 400], (300, 2)):
        burst = height_uv * np.sin(2 * np.pi * hz * ms / 1000) * np.exp(-(((ms - 30) / 8) ** 2))
        sweep = 0.195 * np.round((burst + rng.normal(0, noise_uv, len(ms))) / 0.195)
        assert "clipped" not in faults(sweep, **recipe)
        assert "clipped" in faults(sweep.clip(max=0.5 * sweep.max()), **recipe)


def test_real_sweeps_are_not_taken_for_clipped_until_they_are(data_dir):
    sweeps = np.concatenate(list(mep_sweeps(data_dir).values()))
    assert not any("clipped" in faults(sweep) for sweep in sweeps)
    clipped = [s.clip(-200, 200) for s in sweeps if np.abs(s[180:316]).max() > 250]
    assert len(clipped) > 100
    assert all("clipped" in faults(sweep) for sweep in clipped)


def test_only_the_real_sweeps_with_a_tail_have_a_fault_and_their_latency_is_found(data_dir):
    people = mep_sweeps(data_dir)
    sweeps = np.concatenate(list(people.values()))
    has_tail = np.abs(sweeps[:, 180] - sweeps[:, 140]) > 100
    assert [faults(s, criterion=50) for s in sweeps] == [
        ["artefact_tail"] * int(t) for t in has_tail
    ]
    latencies = [scored(sweep, "latency").response for sweep in people["ID04"]]
    assert has_tail.sum() == 3
    assert 30 < min(latencies) < max(latencies) < 34


def test_the_outline_keeps_each_peak_and_its_time_in_a_few_hundred_bytes(rng):
    trace = np.interp(np.arange(45_000) / 100, np.arange(len(MS)), made_up_mep(1000, rng) + SPIKE)
    report = scored(trace, sampling_rate_hz=300_000).report
    ms, low, high = map(np.array, report.outline.points())
    assert (low.min(), high[ms > 10].max()) == pytest.approx((-500, 500), abs=10)
    assert ms[low.argmin()] == pytest.approx(32.5, abs=1.5)
    assert len(report.model_dump_json()) < 450


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@settings(max_examples=1500, deadline=None, derandomize=True)
@given(
    st.fixed_dictionaries(
        {
            "sampling_rate_hz": st.sampled_from([100, 250, 1000, 6000]),
            "stimulus_at_ms": st.sampled_from([0, 1, 3, 20, 50]),
            "measure": st.sampled_from([*SIZES, "latency"]),
            "window_ms": st.sampled_from([(0, 1), (0, 30), (2, 12), (10, 55)]),
            "highpass_hz": st.sampled_from([None, 20]),
            "baseline_ms": st.sampled_from([0, 1, 3, 20]),
            "blank_ms": st.sampled_from([None, (-1, 3), (-60, 11), [(0, 20), (19, 70)]]),
            "notch_hz": st.sampled_from([None, None, 49]),
        }
    ),
    st.sampled_from([0, 1, 200]),
    st.sampled_from([0, 1e-300, 1, 1e97]),
    st.sampled_from([0, 1e-3, 1]),
    st.sampled_from([0, 1, -50]),
)
def test_any_recipe_scores_any_trace_that_reaches_its_window(fields, spare, scale, noise, tail):
    try:
        recipe = EmgRecipe(**fields)
    except ValidationError:
        return
    ms = recipe.ms(np.arange(recipe.sample(recipe.window_ms[1]) + 1 + spare))
    trace = np.random.default_rng(0).normal(0, noise, len(ms)) + tail * (ms >= 0) * 0.9**ms
    try:
        assert np.isfinite(score(recipe, scale * trace, criterion=1).response)
    except InvalidInput as error:
        assert "covers the whole trace" in str(error) or "check its unit" in str(error)
