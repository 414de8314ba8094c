// @ts-check
// Reading a session's aim and its findings, which the server states alike under every goal.

import { stimulus, titled } from "./format.js";

/** @import {Aim, Answer, Finding, Session} from "./types.js" */
/** @typedef {{name: string, unit: string | null, label: string}} Measure */

/**
 * @param {Aim} aim
 * @param {string | null} muscle Null for the objective.
 * @returns {Measure}
 */
export function measure(aim, muscle = null) {
  const name = muscle ?? aim.measure;
  const { unit } = aim.responses.find((each) => muscle && each.name === muscle) ?? aim;
  return { name, unit, label: titled(name, unit) };
}

/**
 * The same for a map, where the mean of yes and no is a chance.
 * @type {typeof measure}
 */
export function predicted(aim, muscle = null) {
  const { name, ...measured } = measure(aim, muscle);
  const { kind } = aim.responses.find((each) => (each.name ?? name) === name) ?? {};
  return { name, ...measured, ...(kind === "yes_no" && { label: `chance of a yes (${name})` }) };
}

/**
 * The lowest limit on a response.
 * @param {Session} session
 * @param {string | null} muscle Null for the objective, which has one if it is a single response.
 */
export function ceilingOn({ spec, aim, limits }, muscle) {
  const { name } = measure(aim, muscle);
  if (spec.muscles && !spec.muscles.includes(name)) return undefined;
  const own = limits.ceilings?.find((ceiling) => ceiling.muscle === name)?.max_response;
  const value = Math.min(own ?? Infinity, limits.max_response ?? Infinity);
  return value < Infinity ? { value, name: "ceiling" } : undefined;
}

/**
 * While nothing is recommended none is marked as main, and the first site's stand in.
 * @param {Answer} answer
 */
export function mainFindings({ items }) {
  const main = items.filter((item) => item.main);
  if (main.length) return main;
  return items.filter((item) => stimulus(item.stimulus) === stimulus(items[0].stimulus));
}

/**
 * Such as `FDI threshold`.
 * @param {Finding} finding
 */
export function findingName({ response, quantity }) {
  return response ? `${response} ${quantity}` : quantity;
}

/** @param {Answer} answer */
export function inOneLine(answer) {
  const main = mainFindings(answer);
  const said = main.map((item) => `${findingName(item)} ${item.words}`).join("; ");
  return said ? [stimulus(main[0].stimulus), said].filter(Boolean).join(": ") : "none yet";
}
