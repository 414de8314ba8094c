# Which electrode and current drive the tibialis most, and its antagonist least?
# The limits and the prior map are made up. Take yours from your approved protocol.
subject: synthetic-example
space:
  factors:
    - name: channel
      layout: rat-32
      area_um2: 2000
      omit: [4]
    - name: amplitude_ua
      values: {from: 10, to: 50, step: 10}
  fixed: {pulse_width_us: 200, frequency_hz: 300, train_ms: 40}
muscles: [TA, MG]
objective:
  weights: {TA: 1, MG: -0.5}
limits:
  max_charge_per_phase_nc: 8
prior_maps:
  - file: synthetic-prior.csv
    muscle: TA
emg:
  sampling_rate_hz: 6000
  stimulus_at_ms: 100
max_trials: 60
