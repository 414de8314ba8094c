import pytest

from stimloop.space.roles import meaning_of

LOOKS = {
    "amplitude": "Amplitude_uA amplitude amplitude_ua2 amp current_mA stimCurrent amplitde_ua "
    "amplitude_µA voltage Intensity intensity_percent pct_mso I_uA AmplitudeUA amplitudeua",
    "width": "PulseWidth pulse_width pulse_width_ms pw_us phase_duration_us pulsewidth_us width_us",
    "frequency": "Frequency_Hz freq rate_hz pulse_rate frequency frequncy_hz period_ms",
    "train": "train_duration_ms Train_ms train_s burst_ms duration_ms trainLength train",
    "pulses": "pulses N_pulses num_pulses pulse_count npulses pulses_per_train n_bursts",
    "delay": "Delay_ms delay",
    "other": "channel x y angle_deg sampling_rate_hz interphase_us current_direction depth_um "
    "ramp_ms polarity compliance_v a b x1 v u",
}


@pytest.mark.parametrize(("kind", "names"), LOOKS.items())
def test_a_name_is_recognised_however_it_is_spelt(kind, names):
    found = {name: meaning_of(name).role for name in names.split()}
    assert found == dict.fromkeys(names.split(), kind)
