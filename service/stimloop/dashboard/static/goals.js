// @ts-check
// What a session is looking for, and what its numbers measure.

import { factorName, number, titled, withUnit } from "./format.js";

/** @import {Session, Spec} from "./types.js" */
/** @typedef {{name: string, unit: string | null, label: string}} Measure */

/** @param {Spec} spec */
export function goalOf({ objective }) {
  return Object.entries(objective ?? {}).find(([, given]) => given != null)?.[0] ?? "weights";
}

/**
 * @param {Spec} spec
 * @param {string | null} muscle Null for the objective.
 * @returns {Measure}
 */
export function measure(spec, muscle = null) {
  const { name, unit } = muscle == null ? objectiveMeasure(spec) : response(spec, muscle);
  return { name, unit, label: titled(name, unit) };
}

/**
 * Whether the objective is worked out from the muscles' maps, and so has no value on one trial.
 * @param {Spec} spec
 */
export function isDerived(spec) {
  return ["selectivity", "pattern"].includes(goalOf(spec));
}

/**
 * Whether it asks about each response apart, so that their sum means little.
 * @param {Spec} spec
 */
export function isByMuscle(spec) {
  return ["threshold", "curve", "map"].includes(goalOf(spec));
}

/**
 * Such as `Least tremor`.
 * @param {Spec} spec
 */
export function goalInWords(spec) {
  const { minimize, selectivity, pattern, least_charge, threshold, curve } = spec.objective ?? {};
  const { name, unit } = measure(spec);
  if (minimize) return `Least ${minimize}`;
  if (selectivity) return `${selectivity.target} without the others`;
  if (pattern)
    return `Nearest to ${terms(spec, pattern, (m, share) => `${m} ${share}`).join(", ")}`;
  if (least_charge) return `Least charge for ${name} of ${withUnit(least_charge.response, unit)}`;
  if (threshold) return `Threshold of ${factorName(threshold.factor)}`;
  if (curve) return `Recruitment against ${factorName(curve.factor)}`;
  return goalOf(spec) === "map" ? "The whole map" : `Largest ${name}`;
}

/**
 * @param {Spec} spec
 * @param {string | undefined} name
 */
function response({ responses }, name) {
  return { name: name ?? "response", unit: responses?.find((r) => r.name === name)?.unit ?? null };
}

/** @param {Spec} spec */
function objectiveMeasure(spec) {
  const { weights, minimize, selectivity, pattern, least_charge } = spec.objective ?? {};
  if (selectivity) return { name: `selectivity for ${selectivity.target}`, unit: null };
  if (pattern) return { name: "distance from the pattern", unit: null };
  const muscles = spec.muscles ?? [];
  const single = minimize ?? least_charge?.muscle;
  if (single || !muscles.length) return response(spec, single);
  const weighed = weights ?? Object.fromEntries(muscles.map((muscle) => [muscle, 1]));
  const units = new Set(terms(spec, weighed, (muscle) => response(spec, muscle).unit));
  const unit = units.size === 1 ? [...units][0] : null;
  if (!weights && muscles.length > 3) return { name: "sum of all muscles", unit };
  const signed = terms(spec, weighed, (muscle, weight) => {
    const times = Math.abs(weight) === 1 ? "" : `${number(Math.abs(weight))} × `;
    return `${weight < 0 ? "−" : "+"} ${times}${muscle}`;
  });
  return { name: signed.join(" ").replace(/^\+ /, "").replace(/^− /, "−"), unit };
}

/**
 * The heaviest first, then as the protocol lists them: a stored objective does not keep its order.
 * @template T
 * @param {Spec} spec
 * @param {Record<string, number>} weights
 * @param {(muscle: string, weight: number) => T} term
 */
function terms({ muscles }, weights, term) {
  return (muscles ?? [])
    .filter((muscle) => Object.hasOwn(weights, muscle) && weights[muscle])
    .sort((a, b) => weights[b] - weights[a])
    .map((muscle) => term(muscle, weights[muscle]));
}

/**
 * The lowest limit on a response.
 * @param {Session} session
 * @param {string | null} muscle Null for the objective, which has one if it is a single response.
 */
export function ceilingOn({ spec, limits }, muscle) {
  const { name } = measure(spec, muscle);
  if (spec.muscles && !spec.muscles.includes(name)) return undefined;
  const own = limits.ceilings?.find((ceiling) => ceiling.muscle === name)?.max_response;
  const value = Math.min(own ?? Infinity, limits.max_response ?? Infinity);
  return value < Infinity ? { value, name: "ceiling" } : undefined;
}
