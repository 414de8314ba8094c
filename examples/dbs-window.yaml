# A monopolar review: at each contact, from what current is the tremor mild at worst,
# and up to what current is the side effect?
# The limits are made up. Take yours from your approved protocol.
subject: synthetic-example
space:
  factors:
    - name: contact
      electrodes:
        - {id: 0, position: [0], area_um2: 6.0e6}
        - {id: 1, position: [2], area_um2: 6.0e6}
        - {id: 2, position: [4], area_um2: 6.0e6}
        - {id: 3, position: [6], area_um2: 6.0e6}
    - name: amplitude_ma
      range: {from: 0.5, to: 5, resolution: 0.5}
  fixed: {pulse_width_us: 60, frequency_hz: 130}
responses:
  - {name: tremor, unit: points, kind: rating, scale: [0, 4]}
  - {name: side_effect, unit: points, kind: rating, scale: [0, 4]}
objective:
  window: {factor: amplitude_ma, benefit: tremor, at_most: 1}
limits:
  max_charge_density_uc_cm2: 30
  ceilings:
    - {muscle: side_effect, max_response: 1}
max_trials: 80
