// What has been delivered, against the limits in force. For display: the server enforces them.

import { h } from "../dom.js";
import {
  charge as inCoulombs,
  count,
  factorName,
  level,
  number,
  unitOf,
  withUnit,
} from "../format.js";
import { panel } from "../widgets.js";

const NEAR = 0.9;
const PHASE = "max_charge_per_phase_nc";
const PER_STIMULUS = [
  ["max_amplitude_ua", "Highest amplitude", "µA"],
  ["max_charge_per_phase_nc", "Highest charge per phase", "nC"],
  ["max_charge_density_uc_cm2", "Highest charge density", "µC/cm²"],
  ["max_shannon_k", "Highest Shannon k", ""],
  ["max_response", "Highest response", ""],
];

export function limits(session, trials) {
  const { charge, limits } = session;
  const highest = peaks(session, trials);
  const shown = ([name]) => limits[name] != null || (name === PHASE && highest[name] != null);
  const gauges = PER_STIMULUS.filter(shown).map(([name, label, unit]) =>
    gauge(label, highest[name], limits[name], unit),
  );
  for (const { setting, max, electrode } of limits.per_setting ?? []) {
    if (max == null || electrode != null) continue;
    const values = trials.map((trial) => settingOf(session, trial.stimulus, setting));
    const top = Math.max(...values.filter(Number.isFinite));
    const label = `Highest ${factorName(setting)}`;
    gauges.push(gauge(label, top > -Infinity ? top : null, max, unitOf(setting)));
  }
  const others = otherLimits(limits);
  const held = charge && charge.pending_nc + charge.withdrawn_nc;
  const notes = [
    !charge && "The total charge needs a current, a pulse width and a pulse count.",
    held > 0 &&
      limits.max_total_charge_nc != null &&
      `Another ${inCoulombs(held)} is pending or withdrawn, and counts against the total.`,
    gauges.length > 0 &&
      trials.length > 0 &&
      trials.length < session.trials &&
      `Highest of the last ${count(trials.length, "trial")} read.`,
    ...others,
    Object.values(limits).every((limit) => limit.length === 0) && "No limits are set.",
  ];
  return panel(
    "limits",
    "Charge and limits",
    null,
    charge && gauge("Charge delivered", charge.delivered_nc, limits.max_total_charge_nc, "nC"),
    gauges,
    notes.filter(Boolean).map((note) => h("p.quiet", note)),
  );
}

function gauge(label, value, limit, unit) {
  const over = limit != null && value != null && value - limit > 1e-11 * Math.abs(limit);
  const share = Math.min(Math.max((value ?? 0) / limit, 0), 1);
  const amounts = limit == null ? [value] : [value, limit];
  const reading =
    unit === "nC" && value != null
      ? inCoulombs(...amounts)
      : withUnit(amounts.map((amount) => number(amount, 4)).join(" of "), unit);
  return h(
    "div.gauge",
    { role: "group", "aria-label": label, class: over ? "over" : limit && share >= NEAR && "near" },
    h("span", label),
    h("strong", over && "Over the limit: ", reading),
    limit > 0 &&
      h("svg", { "aria-hidden": "true" }, h("rect", { width: `${100 * share}%`, height: "100%" })),
  );
}

/** Whichever setting gives it, in this name's unit: a current in mA counts as one in µA. */
function settingOf({ spec, settings }, stimulus, name) {
  const given = { ...spec.space.fixed, ...stimulus };
  const { quantity = name, scale = 1 } = settings[name] ?? {};
  const own = Object.keys(given).find((each) => settings[each]?.quantity === quantity);
  return Math.abs(((given[own] ?? NaN) * settings[own]?.scale) / scale);
}

/** By the name of the limit that bounds it. */
function peaks(session, trials) {
  const areas = session.spec.space.factors
    .filter((factor) => factor.electrodes)
    .map(({ name, electrodes }) => [name, new Map(electrodes.map((e) => [e.id, e.area_um2]))]);
  const highest = {};
  const note = (name, value) => {
    if (Number.isFinite(value)) highest[name] = Math.max(highest[name] ?? value, value);
  };
  for (const { stimulus, response, responses } of trials) {
    const amplitude_ua = settingOf(session, stimulus, "amplitude_ua");
    const pulse_width_us = settingOf(session, stimulus, "pulse_width_us");
    const phase_nc = (amplitude_ua * pulse_width_us) / 1000;
    note("max_amplitude_ua", amplitude_ua);
    note("max_charge_per_phase_nc", phase_nc);
    for (const [name, area_um2] of areas) {
      const density_uc_cm2 = (phase_nc * 1e5) / area_um2.get(stimulus[name]);
      note("max_charge_density_uc_cm2", density_uc_cm2);
      note("max_shannon_k", Math.log10((phase_nc / 1000) * density_uc_cm2));
    }
    for (const value of Object.values(responses ?? [response])) note("max_response", value);
  }
  return highest;
}

function otherLimits(limits) {
  const { max_amplitude_step_ua, min_interval_ms, per_electrode, ceilings } = limits;
  const { per_setting = [], distinct, forbidden } = limits;
  const settings = per_setting.flatMap((each) => {
    const [name, amount] = [factorName(each.setting), (value) => level(each.setting, value)];
    return [
      each.electrode != null && `On ${each.electrode}, ${name} is at most ${amount(each.max)}.`,
      each.max_step && `The ${name} rises by at most ${amount(each.max_step)} a trial.`,
      each.max_step_per_electrode &&
        `On each electrode, ${name} rises by at most ${amount(each.max_step_per_electrode)}.`,
    ];
  });
  const own = per_electrode.map(
    (each) => `${each.factor ?? "electrode"} ${each.electrode}: ${each.max_amplitude_ua} µA`,
  );
  const muscles = ceilings.map(({ muscle, max_response }) => `${muscle}: ${max_response}`);
  return [
    max_amplitude_step_ua && `Amplitude rises by at most ${max_amplitude_step_ua} µA a trial.`,
    min_interval_ms && `At least ${min_interval_ms} ms from an answer to the next stimulus.`,
    own.length > 0 && `Amplitude limit on ${own.join("; ")}.`,
    muscles.length > 0 && `Ceiling on ${muscles.join("; ")}.`,
    ...settings,
    distinct?.length > 0 && `Never the same: ${distinct.join(", ")}.`,
    forbidden?.length > 0 && `Forbidden: ${count(forbidden.length, "combination")}.`,
  ].filter(Boolean);
}
