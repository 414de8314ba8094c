// @ts-check
// A slice of the space in the form that suits it: a curve for a number, a circle for an angle, and
// coloured cells for an array, a list or two factors.

import { h } from "../dom.js";
import { prediction } from "../format.js";
import { markKey } from "../session/cells.js";
import { heatmap } from "../session/heatmap.js";
import { isNumeric, layoutOf } from "../session/layout.js";
import { scale } from "../session/scales.js";
import { curveKey, curvePlot, extent } from "./curve.js";
import { figure } from "./figure.js";
import { polarPlot } from "./polar.js";

/** @import {Answered, Factor, Point, Stimulus} from "../types.js" */
/** @import {Measure} from "../aim.js" */
/** @import {Curve} from "./curve.js" */
/**
 * @typedef {object} Slice Any further properties are for `heatmap`.
 * @property {string} [id]
 * @property {string | null} [muscle]
 * @property {string} title
 * @property {Factor[]} axes
 * @property {Point[]} points
 * @property {Measure} measure
 * @property {(point: Point) => string[]} marksOf
 * @property {Curve["trials"]} [trials]
 * @property {Curve["rule"]} [rule]
 * @property {Curve["landmarks"]} [landmarks]
 * @property {Point[]} [spanning] What the scale must cover, if more than `points`.
 * @property {Curve["levels"]} [levels]
 * @property {boolean} [change] Whether it is a difference, to be coloured by its sign.
 * @property {boolean} [asCells] Even along a number.
 * @property {string} [layer]
 */

/** @param {Factor[]} axes */
export function isCurve([first, second]) {
  return !second && isNumeric(first);
}

/** @param {Slice} slice */
function drawnAsCurve({ axes, asCells }) {
  return isCurve(axes) && !asCells;
}

/** @param {Slice} slice */
export function drawSlice(slice) {
  const { axes, points, measure, spanning = points, change, layer = "mean" } = slice;
  if (drawnAsCurve(slice)) return (axes[0].period ? polarPlot : curvePlot)(asCurve(slice));
  return heatmap({
    layer,
    layout: layoutOf(axes, points),
    scale: scale(layer, spanning, measure.label, change),
    words: (/** @type {Point} */ point) => prediction(point, measure.unit),
    ...slice,
  });
}

/**
 * @param {Slice[]} slices All of one form.
 * @param {string} [note] Under cells.
 */
export function sliceKey(slices, note) {
  if (drawnAsCurve(slices[0])) return curveKey(slices.map(asCurve));
  const marks = slices.flatMap(({ points, marksOf }) => points.flatMap(marksOf));
  return markKey(marks, note);
}

/**
 * One figure, with one key.
 * @param {string} title
 * @param {Slice[]} slices
 * @param {{size?: string, note?: string, footer?: unknown}} options `size` is a class of the grid.
 */
export function sideBySide(title, slices, { size = "few", note, footer } = {}) {
  const parts = slices.map((slice, k) =>
    figure(slice.title, { tools: false }, drawSlice({ ...slice, id: `part-${k}` })),
  );
  const curves = drawnAsCurve(slices[0]) && size !== "three";
  const grid = h("div.multiples", { class: curves ? "curves" : size }, parts);
  return figure(title, {}, grid, sliceKey(slices, note), footer);
}

/**
 * @param {Slice} slice
 * @returns {Curve}
 */
function asCurve({ axes: [factor], points, measure, marksOf, spanning, ...shared }) {
  const levelled = points
    .filter((point) => point.stimulus[factor.name] != null)
    .map((point) => ({ ...point, level: Number(point.stimulus[factor.name]) }))
    .sort((a, b) => a.level - b.level);
  return {
    ...shared,
    factor,
    label: measure.label,
    points: levelled,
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

/**
 * Whether the model learns from it.
 * @param {Answered} trial
 */
export function isSound({ status, judgement }) {
  return ["valid", "partial"].includes(status) && (judgement ?? "believed") === "believed";
}

/**
 * Whether `whole` has every level of `part`.
 * @param {Stimulus} part
 * @param {Stimulus} whole
 */
export function agree(part, whole) {
  return Object.keys(part).every((name) => part[name] === whole[name]);
}
