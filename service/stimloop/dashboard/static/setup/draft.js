// @ts-check
// A protocol as the form holds it, and back. Whatever the form has no field for is kept as it is.

import { SETTINGS } from "../vocabulary.js";
import { typed, typedList } from "./fields.js";
import { fromObjective, toObjective } from "./goals.js";
import { fromRows, toRows } from "./limit-rows.js";

/** @import {Draft} from "./fields.js" */

/**
 * @param {any} protocol
 * @returns {Draft}
 */
export function toDraft(protocol) {
  const {
    subject,
    title,
    space,
    muscles,
    responses,
    objective,
    limits,
    max_trials,
    stop_probability,
    learn_from,
    ...kept
  } = structuredClone(protocol);
  const { factors, fixed, ...keptOfSpace } = space;
  const named = responses ?? (muscles ?? []).map((/** @type {string} */ name) => ({ name }));
  return {
    subject,
    title,
    factors: factors.map(factorDraft),
    fixed: Object.entries(fixed ?? {}).map(([name, value]) => ({ ...nameDraft(name), value })),
    ...fromObjective(objective, named),
    limits: toRows(limits ?? {}),
    max_trials,
    certainty: stop_probability && Number((100 * stop_probability).toPrecision(12)),
    learn_from: learn_from ?? [],
    kept,
    keptOfSpace,
  };
}

/**
 * Throws a RangeError where the draft has no meaning as a protocol.
 * @param {Draft} draft
 */
export function toProtocol(draft) {
  const responses = draft.responses.map(response);
  const fixed = draft.fixed.map((/** @type {Draft} */ row) => [
    nameOf(row),
    typed(row.value) ?? "",
  ]);
  if (new Map(fixed).size < fixed.length) throw new RangeError("A fixed setting is given twice.");
  const certainty = typed(draft.certainty);
  return {
    ...draft.kept,
    subject: draft.subject?.trim(),
    title: draft.title?.trim() || undefined,
    space: {
      ...draft.keptOfSpace,
      factors: draft.factors.map(factor),
      fixed: Object.fromEntries(fixed),
    },
    responses: responses.length ? responses : undefined,
    objective: toObjective(draft),
    limits: fromRows(draft.limits.rows, draft.limits.kept),
    max_trials: typed(draft.max_trials),
    stop_probability: typeof certainty === "number" ? certainty / 100 : certainty,
    learn_from: draft.learn_from,
  };
}

/** @param {Draft} row A factor or a fixed setting. */
export function nameOf({ what, name }) {
  return SETTINGS.includes(what) ? what : (name?.trim() ?? "");
}

/** @param {string} name */
function nameDraft(name) {
  return SETTINGS.includes(name) ? { what: name } : { what: "other", name };
}

/** @param {Draft} given */
function factorDraft({ name, layout, electrodes, area_um2, omit, values, range, period, ...kept }) {
  if (layout || electrodes) {
    const { pole, ...others } = kept;
    const array = { name, layout, electrodes, area_um2, omit: omit?.join(", "), pole };
    return { what: "array", ...array, kept: { ...others, period } };
  }
  const { role, unit } = kept;
  const list = { text: values?.join(", "), values };
  return {
    ...nameDraft(name),
    how: range ? "range" : "list",
    range: range ?? {},
    list,
    period,
    role,
    unit,
    kept,
  };
}

/** @param {Draft} row */
function factor(row) {
  const common = { ...row.kept, name: nameOf(row) };
  if (row.what === "array") return { ...common, ...array(row), pole: row.pole || undefined };
  const own = row.what === "other" ? row : {};
  const period = typed(own.period);
  Object.assign(common, { role: own.role || undefined, unit: own.unit?.trim() || undefined });
  if (row.how === "range") {
    const [from, to, resolution] = [row.range.from, row.range.to, row.range.resolution].map(typed);
    return { ...common, period, range: { ...row.range, from, to, resolution } };
  }
  const { text = "", values } = row.list;
  // Untouched values go back as they came: one may be text that looks like a number, or has a comma.
  if (values?.join(", ") === text) return { ...common, period, values };
  if (/\d,\d/.test(text) && /,\s/.test(text))
    throw new RangeError(`Write "${text}" with decimal points, and a space after every comma.`);
  return { ...common, period, values: typedList(text) };
}

/** @param {Draft} row */
function array({ layout, electrodes: given, area_um2, omit }) {
  const electrodes = given ?? lead(layout ?? "", typed(area_um2));
  const left = typedList(omit ?? "");
  if (!electrodes) return { layout: layout?.trim() ?? "", area_um2: typed(area_um2), omit: left };
  const ids = electrodes.map((/** @type {Draft} */ { id }) => typed(id));
  const unknown = left.find((id) => !ids.includes(id));
  if (unknown != null) throw new RangeError(`There is no electrode ${unknown} to leave out.`);
  return {
    electrodes: electrodes.filter((/** @type {Draft} */ { id }) => !left.includes(typed(id) ?? "")),
  };
}

/**
 * Contacts in a line under the programmer's own names, where the text lists them and is no file's.
 * @param {string} text
 * @param {number | string | undefined} area_um2
 */
function lead(text, area_um2) {
  if (!text.includes(",") || text.includes(".")) return null;
  return typedList(text).map((id, k) => ({ id, position: [k, 0], area_um2 }));
}

/** @param {Draft} row */
function response({ name, unit, kind, scale }) {
  const ends = [typed(scale?.[0]), typed(scale?.[1])];
  return {
    name: name?.trim(),
    unit: unit?.trim() || undefined,
    kind: kind || undefined,
    scale: kind === "rating" && ends.some((end) => end != null) ? ends : undefined,
  };
}
