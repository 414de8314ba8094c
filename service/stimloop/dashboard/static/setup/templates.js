// @ts-check
// A protocol to start from for each goal. The numbers are made up.

const MUSCLES = ["TA", "MG", "VL"].map((name) => ({ name, unit: "mV" }));
const RATING = { unit: "points", kind: "rating", scale: [0, 4] };
const CORTEX = {
  space: {
    factors: [
      { name: "channel", layout: "rat-32", area_um2: 2000 },
      steps("amplitude_ua", 10, 50, 10),
    ],
    fixed: { pulse_width_us: 200, frequency_hz: 300, train_ms: 40 },
  },
  responses: MUSCLES,
  limits: { max_charge_per_phase_nc: 8 },
  max_trials: 100,
};
const SPINAL = {
  space: {
    factors: [{ name: "contact", layout: "8x2" }, steps("amplitude_ma", 0.5, 5, 0.5)],
    fixed: { pulse_width_us: 300 },
  },
  responses: MUSCLES,
  limits: { per_setting: [{ setting: "amplitude_ma", max: 4 }] },
  max_trials: 100,
};
const DBS = {
  space: {
    factors: [{ name: "contact", layout: "0, 1, 2, 3" }, steps("amplitude_ma", 0.5, 5, 0.5)],
    fixed: { pulse_width_us: 60, frequency_hz: 130 },
  },
  responses: ["tremor", "side effect"].map((name) => ({ name, ...RATING })),
  limits: {
    per_setting: [{ setting: "amplitude_ma", max: 4 }],
    ceilings: [{ muscle: "side effect", max_response: 1 }],
  },
};
const TMS = {
  space: { factors: [steps("intensity_pct", 20, 100, 1)] },
  responses: [{ name: "FDI", unit: "µV" }],
  limits: { per_setting: [{ setting: "intensity_pct", max: 85 }] },
};

/** @type {Record<string, Record<string, any>>} By the name that the page offers. */
export const TEMPLATES = {
  "Largest response: cortical array": { ...CORTEX, objective: { weights: { TA: 1 } } },
  "Least symptom: DBS review": { ...DBS, objective: { minimize: "tremor" }, max_trials: 40 },
  "Therapeutic window: DBS monopolar review": {
    ...DBS,
    objective: { window: { factor: "amplitude_ma", benefit: "tremor", at_most: 1 } },
    max_trials: 80,
  },
  "Threshold: TMS": {
    ...TMS,
    objective: { threshold: { factor: "intensity_pct", response: 50 } },
    max_trials: 25,
  },
  "Recruitment curve: TMS": {
    ...TMS,
    objective: { curve: { factor: "intensity_pct" } },
    max_trials: 60,
  },
  "Recruitment curve: peripheral nerve": {
    space: { factors: [steps("amplitude_ma", 1, 30, 0.5)], fixed: { pulse_width_us: 1000 } },
    responses: ["M wave", "H reflex"].map((name) => ({ name, unit: "mV" })),
    objective: { curve: { factor: "amplitude_ma" } },
    limits: { per_setting: [{ setting: "amplitude_ma", max: 25 }] },
    max_trials: 40,
  },
  "Selectivity: bipolar spinal pairs": {
    ...SPINAL,
    space: {
      ...SPINAL.space,
      factors: [
        ...["cathode", "anode"].map((pole) => ({ name: pole, pole, layout: "8x2" })),
        SPINAL.space.factors[1],
      ],
    },
    objective: { selectivity: { target: "TA" } },
  },
  "Muscle pattern: spinal paddle": { ...SPINAL, objective: { pattern: { TA: 1, MG: 0.3 } } },
  "Least charge: spinal paddle": {
    ...SPINAL,
    objective: { least_charge: { muscle: "TA", response: 0.5 } },
  },
  "Whole map: cortical array": {
    ...CORTEX,
    space: {
      factors: [CORTEX.space.factors[0]],
      fixed: { amplitude_ua: 30, ...CORTEX.space.fixed },
    },
    objective: { map: {} },
  },
};

/**
 * @param {string} name
 * @param {number} from
 * @param {number} to
 * @param {number} resolution
 */
function steps(name, from, to, resolution) {
  return { name, range: { from, to, resolution } };
}
