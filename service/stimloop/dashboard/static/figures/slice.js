// @ts-check
// A slice of the space in the form that suits it: a curve for a number, a circle for an angle, and
// coloured cells for an array, a list or two factors.

import { prediction } from "../format.js";
import { heatmap } from "../session/heatmap.js";
import { isNumeric, layoutOf } from "../session/layout.js";
import { scale } from "../session/scales.js";
import { curvePlot, extent } from "./curve.js";
import { polarPlot } from "./polar.js";

/** @import {Answered, Factor, Point, Stimulus} from "../types.js" */
/** @import {Measure} from "../goals.js" */
/** @import {Curve} from "./curve.js" */
/**
 * @typedef {object} Slice
 * @property {string} id
 * @property {string} title
 * @property {Factor[]} axes
 * @property {Point[]} points
 * @property {Measure} measure
 * @property {(point: Point) => string[]} marksOf
 * @property {Curve["trials"]} [trials]
 * @property {Curve["rule"]} [rule]
 * @property {Curve["mark"]} [mark]
 * @property {Point[]} [spanning] What the scale must cover, if more than `points`.
 * @property {Curve["levels"]} [levels]
 * @property {boolean} [change] Whether it is a difference, to be coloured by its sign.
 * @property {boolean} [small]
 */

/** @param {Factor[]} axes */
export function isCurve([first, second]) {
  return !second && isNumeric(first);
}

/**
 * @param {Slice} slice
 * @param {object} [more] For `heatmap`.
 */
export function drawSlice(slice, more = {}) {
  const { axes, points, measure, spanning = points, change } = slice;
  if (isCurve(axes)) return (axes[0].period ? polarPlot : curvePlot)(asCurve(slice));
  return heatmap({
    ...slice,
    layer: "mean",
    layout: layoutOf(axes, points),
    scale: scale("mean", spanning, measure.label, change),
    words: (/** @type {Point} */ point) => prediction(point, measure.unit),
    ...more,
  });
}

/**
 * @param {Slice} slice
 * @returns {Curve}
 */
export function asCurve({
  axes: [factor],
  points,
  measure,
  marksOf,
  trials,
  rule,
  mark,
  spanning,
  levels,
}) {
  const levelled = points
    .filter((point) => point.stimulus[factor.name] != null)
    .map((point) => ({ ...point, level: Number(point.stimulus[factor.name]) }))
    .sort((a, b) => a.level - b.level);
  return {
    factor,
    label: measure.label,
    points: levelled,
    trials,
    rule,
    mark,
    levels,
    recommended: levelled.find((point) => marksOf(point).includes("recommended"))?.level,
    domain: spanning && extent(spanning.flatMap(({ lower, upper }) => [lower, upper])),
  };
}

/**
 * The sound trials that lie on a curve.
 * @param {Answered[]} trials
 * @param {Factor} factor
 * @param {Stimulus} held The other factors' levels.
 * @param {string | null} muscle
 */
export function trialsAlong(trials, factor, held, muscle) {
  return trials.flatMap((trial) => {
    const [level, value] = [trial.stimulus[factor.name], responseOf(trial, muscle)];
    const shown = isSound(trial) && agree(held, trial.stimulus) && typeof level === "number";
    return shown && value != null ? { level, value, trial: trial.trial } : [];
  });
}

/**
 * @param {Answered} trial
 * @param {string | null} muscle
 */
export function responseOf(trial, muscle) {
  return muscle == null ? trial.response : trial.responses?.[muscle];
}

/** @param {Answered} trial */
export function isSound({ status, outlier }) {
  return ["valid", "partial"].includes(status) && !outlier;
}

/**
 * Whether `whole` has every level of `part`.
 * @param {Stimulus} part
 * @param {Stimulus} whole
 */
export function agree(part, whole) {
  return Object.keys(part).every((name) => part[name] === whole[name]);
}
