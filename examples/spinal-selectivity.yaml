# Which pair of contacts on a paddle, at what current, drives the tibialis and spares the rest?
# The limits are made up. Take yours from your approved protocol.
subject: synthetic-example
space:
  factors:
    - {name: cathode, layout: 4x2, pole: cathode}
    - {name: anode, layout: 4x2, pole: anode}
    - name: amplitude_ma
      range: {from: 1, to: 8, resolution: 1}
  fixed: {pulse_width_us: 300}
responses:
  - {name: TA, unit: mV}
  - {name: MG, unit: mV}
  - {name: VL, unit: mV}
objective:
  selectivity: {target: TA, least_response: 0.3}
limits:
  max_charge_per_phase_nc: 2400
max_trials: 100
