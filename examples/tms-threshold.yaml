# The resting motor threshold: the intensity at which half the pulses give 50 uV.
# The limits are made up. Take yours from your approved protocol.
subject: synthetic-example
space:
  factors:
    - name: intensity_pct
      range: {from: 20, to: 100, resolution: 1}
responses:
  - {name: FDI, unit: uV}
objective:
  threshold: {factor: intensity_pct, response: 50}
limits:
  per_setting:
    - {setting: intensity_pct, max: 85}
stop_probability: 0.95
max_trials: 40
