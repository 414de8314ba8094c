// What has been delivered, against the limits in force. For display: the server enforces them.

import { h } from "../dom.js";
import { charge as inCoulombs, count, number, withUnit } from "../format.js";
import { LIMITS } from "../vocabulary.js";
import { facts, meter, panel } from "../widgets.js";

const NEAR = 0.9;
const PHASE = "charge_per_phase_nc";

export function limits(session, trials) {
  const { charge, limits, settings } = session;
  const highest = (name, scale = 1) => d3.max(trials, ({ dose }) => dose[name] / scale);
  const readings = ["amplitude_ua", PHASE, "charge_density_uc_cm2", "shannon_k"]
    .filter((name) => `max_${name}` in limits || (name === PHASE && highest(name) != null))
    .map((name) => [...LIMITS[`max_${name}`], highest(name), limits[`max_${name}`]]);
  if (limits.max_response != null) {
    const all = trials.flatMap(({ response, responses }) => Object.values(responses ?? [response]));
    readings.push(["Highest response", null, d3.max(all), limits.max_response]);
  }
  for (const { setting, max, electrode } of limits.per_setting ?? []) {
    if (max == null || electrode != null) continue;
    const { label, unit, quantity, scale } = settings[setting];
    readings.push([`Highest ${label}`, unit, highest(quantity, scale), max]);
  }
  const gauged = [LIMITS.max_total_charge_nc, ...readings].map(([label]) => label);
  const stated = Object.entries(session.limits_in_words);
  const held = charge && charge.pending_nc + charge.withdrawn_nc;
  const notes = [
    !charge && "The total charge needs a current, a pulse width and a pulse count.",
    held > 0 &&
      limits.max_total_charge_nc != null &&
      `Another ${inCoulombs(held)} is pending or withdrawn, and counts against the total.`,
    readings.length > 0 &&
      trials.length > 0 &&
      trials.length < session.trials &&
      `Highest of the last ${count(trials.length, "trial")} read.`,
    !stated.length && "No limits are set.",
  ];
  return panel(
    "limits",
    "Charge and limits",
    null,
    charge && gauge(["Charge delivered", "nC", charge.delivered_nc, limits.max_total_charge_nc]),
    readings.map(gauge),
    facts(stated.filter(([label]) => !gauged.includes(label))),
    notes.filter(Boolean).map((note) => h("p.quiet", note)),
  );
}

function gauge([label, unit, value, limit]) {
  const over = limit != null && value != null && value - limit > 1e-11 * Math.abs(limit);
  const share = Math.min(Math.max((value ?? 0) / limit, 0), 1);
  const amounts = limit == null ? [value] : [value, limit];
  const reading =
    unit === "nC" && value != null
      ? inCoulombs(...amounts)
      : withUnit(amounts.map((amount) => number(amount, 4)).join(" of "), unit);
  const state = over ? "over" : limit && share >= NEAR && "near";
  return meter(label, [over && "Over the limit: ", reading], limit > 0 ? share : null, { state });
}
