import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from stimloop.emg.recipe import EmgRecipe, Trace
from stimloop.emg.scoring import score

MS = np.arange(1800) / 6 - 100


def measured(trace, measure, **settings):
    recipe = EmgRecipe(sampling_rate_hz=6000, stimulus_at_ms=100, measure=measure, **settings)
    return score(recipe, trace)[0]


def wave(start_ms=20, amplitude=1.0):
    """One cycle of 100 Hz."""
    within = (start_ms <= MS) & (start_ms + 10 >= MS)
    return amplitude * np.sin(2 * np.pi * (MS - start_ms) / 10) * within


def test_the_waveforms_measures_ignore_the_amplifiers_offset():
    trace = wave(amplitude=3) + 500
    assert measured(trace, "peak_to_peak") == pytest.approx(6)
    assert measured(trace, "rms", window_ms=(20, 30)) == pytest.approx(3 / np.sqrt(2), rel=0.01)


def test_a_filter_that_is_given_applies_to_the_waveform():
    tone = np.sin(2 * np.pi * MS / 10)
    assert measured(tone, "peak_to_peak", lowpass_hz=100) == pytest.approx(1, rel=0.01)


def test_subtracting_the_baseline_takes_off_the_same_measure_of_it():
    tone = np.sin(2 * np.pi * MS / 10) * np.where(MS < 0, 1, 3)
    assert measured(tone, "peak_to_peak", subtract_baseline=True) == pytest.approx(4)


@pytest.mark.parametrize("settings", [{}, {"onset_above": 0.05}])
def test_the_latency_is_the_onset_and_not_a_spike_or_the_peak(settings):
    noise = np.random.default_rng(0).normal(0, 0.01, len(MS))
    noise[690] = 5
    assert measured(noise - wave(23), "latency", **settings) == pytest.approx(23, abs=0.2)
    assert measured(noise, "latency", **settings) == pytest.approx(55)


@pytest.mark.parametrize("measure", ["peak", "area", "peak_to_peak", "rms"])
def test_blanking_removes_each_artefact_of_a_train(measure):
    spans = [(-0.5, 1), (11.5, 13)]
    artefacts = 1000.0 * sum((first <= MS) & (last >= MS) for first, last in spans)
    clean = measured(wave(), measure)
    assert measured(wave() + artefacts, measure) > 10 * clean
    assert measured(wave() + artefacts, measure, blank_ms=spans) == pytest.approx(clean)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_notch_removes_the_hum_and_leaves_the_response_whole(mains_hz):
    phase = 2 * np.pi * (mains_hz + 0.02) * MS / 1000
    trace = wave() + 2 * np.sin(phase + 1) + 0.5 * np.sin(3 * phase) + 7
    assert measured(trace, "peak_to_peak") > 4
    assert measured(trace, "peak_to_peak", notch_hz=mains_hz) == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("trace", [[[1], [2], [3]], [[1, 2, 3]]])
def test_a_column_or_a_row_is_a_trace(trace):
    assert TypeAdapter(Trace).validate_python(trace) == [1, 2, 3]


def test_a_matrix_is_not_a_trace():
    with pytest.raises(ValidationError):
        TypeAdapter(Trace).validate_python([[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"windows_ms": {"H": (40, 30)}}, "windows_ms.H"),
        ({"blank_ms": (0, 60)}, "covers the whole"),
        ({"blank_ms": (3, 1)}, "must end after"),
        ({"notch_hz": 50, "stimulus_at_ms": 5}, "one cycle"),
        ({"measure": "latency", "stimulus_at_ms": 0}, "baseline_ms"),
        ({"onset_above": 1}, "only to the measure"),
    ],
)
def test_a_recipe_that_cannot_work_is_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        EmgRecipe(**{"sampling_rate_hz": 6000, "stimulus_at_ms": 100} | settings)


def test_peak_to_peak_agrees_with_the_authors_amplitudes(data_dir):
    sweeps = np.load(data_dir / "mepfeatx.npz")
    recipe = EmgRecipe(sampling_rate_hz=3000, stimulus_at_ms=50, measure="peak_to_peak")
    people = [name.removesuffix("_raw") for name in sweeps if name.endswith("_raw")]
    ours = np.array([score(recipe, raw)[0] for name in people for raw in sweeps[f"{name}_raw"]])
    theirs = np.concatenate([sweeps[f"{name}_reference_uV"] for name in people])
    ours, theirs = ours[np.isfinite(theirs)], theirs[np.isfinite(theirs)]
    r, slope = np.corrcoef(theirs, ours)[0, 1], np.polyfit(theirs, ours, 1)[0]
    print(f"{len(ours)} sweeps: r {r:.4f}, slope {slope:.3f}")
    assert r >= 0.99
    assert slope == pytest.approx(1, abs=0.05)


def test_the_m_wave_and_the_h_reflex_are_scored_apart(data_dir):
    table = np.loadtxt(data_dir / "hreflex_waveforms.csv", delimiter=",")
    currents, sweeps = table[0, 1:], table[1:, 1:].T
    recipe = EmgRecipe(
        sampling_rate_hz=3200,
        stimulus_at_ms=0,
        measure="peak_to_peak",
        windows_ms={"M": (6, 23), "H": (32, 45)},
    )
    levels = np.unique(currents)
    m_wave, h_reflex = (
        np.array(
            [
                np.mean([score(recipe.for_muscle(name), s)[0] for s in sweeps[currents == level]])
                for level in levels
            ]
        )
        for name in "MH"
    )
    print(f"largest M wave at {levels[m_wave.argmax()]}, H reflex at {levels[h_reflex.argmax()]}")
    assert m_wave[-1] > 0.9 * m_wave.max() > 10 * m_wave[0]
    assert max(h_reflex[0], h_reflex[-1]) < 0.5 * h_reflex.max()
    assert m_wave[h_reflex.argmax()] < 0.6 * m_wave.max()
