// @ts-check
// Limits as rows of a form, for a new session and for tightening a running one.

import { factorWithUnit, titled } from "../format.js";
import { LIMITS } from "../vocabulary.js";
import { listed, typed } from "./fields.js";

/** @import {Draft, Fields} from "./fields.js" */
/** @import {Limits} from "../types.js" */

/** @type {Record<string, string>} The bounds of an entry in `per_setting`. */
const ON_A_SETTING = {
  max: "Highest value of a setting",
  max_step: "Largest rise in a setting",
  start: "Start of a setting's climb",
  rung: "Rung of a setting's climb",
};
/** They can quicken a climb, so a running session refuses them. */
const PACE = ["start", "rung"];
/** @type {[string, string][]} */
const KINDS = [
  ...Object.entries(ON_A_SETTING),
  ["ceiling", "Ceiling on a response"],
  ...Object.entries(LIMITS).map(
    ([name, [label, unit]]) => /** @type {[string, string]} */ ([name, titled(label, unit)]),
  ),
];

/**
 * @param {Fields} fields
 * @param {Draft[]} rows
 * @param {string[]} settings
 * @param {string[]} muscles
 */
export function limitRows(fields, rows, settings, muscles, running = false) {
  const kinds = KINDS.filter(([kind]) => !(running && PACE.includes(kind)));
  return fields.list("limit", rows, (row) => [
    fields.choice("Limit", row, "kind", kinds),
    row.kind in ON_A_SETTING &&
      fields.choice("Setting", row, "setting", listed(settings, factorWithUnit)),
    row.kind === "ceiling" && fields.choice("Response", row, "muscle", listed(muscles)),
    fields.number("Value", row, "value"),
  ]);
}

/**
 * @param {Limits & Draft} limits
 * @returns {{rows: Draft[], kept: Draft}} `kept` is what no row can express.
 */
export function toRows({ ceilings = [], per_setting = [], ...others }) {
  /** @type {Draft[]} */
  const rows = ceilings.map((c) => ({ kind: "ceiling", muscle: c.muscle, value: c.max_response }));
  /** @type {Draft} */
  const kept = {};
  for (const entry of per_setting) {
    const { setting, ...bounds } = entry;
    const given = Object.entries(bounds).filter(([, value]) => value != null);
    if (given.every(([kind]) => kind in ON_A_SETTING)) {
      rows.push(...given.map(([kind, value]) => ({ kind, setting, value })));
    } else kept.per_setting = [...(kept.per_setting ?? []), entry];
  }
  for (const [kind, value] of Object.entries(others)) {
    if (kind in LIMITS) rows.push({ kind, value });
    else if (value != null && value.length !== 0) kept[kind] = value;
  }
  return { rows, kept };
}

/**
 * Throws where rows cannot become limits, so that none is ever dropped in silence.
 * @param {Draft[]} rows
 * @param {Draft} [kept]
 */
export function fromRows(rows, kept = {}) {
  const limits = structuredClone(kept);
  for (const [k, { kind, setting, muscle, value: text }] of rows.entries()) {
    const value = typed(text);
    if (value == null) throw new RangeError(`Give limit ${k + 1} a value, or remove it.`);
    // Only a limit whose name ends in a unit may be given in another.
    if (typeof value === "string" && !(LIMITS[kind]?.[1] && /^[\d.].*[a-z]/i.test(value)))
      throw new RangeError(`Give limit ${k + 1} as a number such as 3.5, not as "${value}".`);
    if (kind === "ceiling") {
      const ceiling = { muscle, max_response: /** @type {number} */ (value) };
      limits.ceilings = [...(limits.ceilings ?? []), ceiling];
      continue;
    }
    const owner = kind in ON_A_SETTING ? entryFor(limits, setting) : limits;
    if (owner[kind] != null) throw new RangeError(`Limit ${k + 1} is given twice. Remove one.`);
    owner[kind] = value;
  }
  return limits;
}

/**
 * @param {Limits} limits
 * @param {string} setting
 */
function entryFor(limits, setting) {
  limits.per_setting ??= [];
  /** @type {Draft[]} */
  const entries = limits.per_setting;
  const found = entries.find((entry) => entry.setting === setting && entry.electrode == null);
  return found ?? entries[entries.push({ setting }) - 1];
}
