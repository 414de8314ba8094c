// @ts-check
// A response against one numeric setting: the model's mean and band, over the trials.

import { factorWithUnit, interval, level, number, shortened } from "../format.js";
import { BAND, HIGHLIGHT, INK, key, LINE, MUTED, plot, WARNING } from "./plot.js";

/** @import {Estimate, Factor, Finding} from "../types.js" */
/**
 * @typedef {object} Curve
 * @property {Factor} factor
 * @property {string} label Of the response.
 * @property {(Estimate & {level: number, allowed?: boolean})[]} points In order of level.
 * @property {{level: number, value: number, trial: number}[]} [trials]
 * @property {number} [recommended] A level.
 * @property {Finding[]} [landmarks] Levels with their intervals, such as a threshold.
 * @property {{value: number, name: string}} [rule] A response to draw across.
 * @property {[number, number]} [domain] Of the response, to share a scale with other curves.
 * @property {[number, number]} [levels] The same, of the setting.
 */

/** @type {import("@observablehq/plot").TextOptions} Beside a line, so that near ones stay apart. */
const UPRIGHT = { frameAnchor: "top", textAnchor: "end", rotate: -90, dx: -15 };

/** @param {Curve} curve */
export function curvePlot(curve) {
  const { factor, label, points, trials = [], landmarks = [], rule, domain } = curve;
  const chosen = points.filter((point) => point.level === curve.recommended);
  const about = (/** @type {Curve["points"][number]} */ point) =>
    `${level(factor.name, point.level)}: ${number(point.mean)} (${interval(point)})`;
  const top = Math.max(...points.map(({ upper }) => upper), ...trials.map(({ value }) => value));
  const { scale } = factor.range ?? {};
  return plot(`${label} against ${factorWithUnit(factor.name)}`, (width) => ({
    height: Math.min(Math.max(0.58 * width, 210), 400),
    x: {
      label: shortened(factorWithUnit(factor.name)),
      type: scale === "log" ? "log" : "linear",
      domain: curve.levels,
      inset: 6,
    },
    y: { label: shortened(label), domain, nice: true, zero: true },
    marks: [
      Plot.rectX(forbidden(points), { x1: "from", x2: "to", fill: MUTED, fillOpacity: BAND }),
      Plot.rectX(landmarks, { x1: "lower", x2: "upper", fill: HIGHLIGHT, fillOpacity: BAND }),
      Plot.areaY(points, { x: "level", y1: "lower", y2: "upper", fill: LINE, fillOpacity: BAND }),
      Plot.lineY(points, { x: "level", y: "mean", stroke: LINE, strokeWidth: 2.2 }),
      // A rule far above the data would flatten it.
      rule && rule.value <= 3 * top
        ? Plot.ruleY([rule.value], { stroke: WARNING, strokeDasharray: "4 3" })
        : null,
      Plot.ruleX(landmarks, { x: "value", stroke: HIGHLIGHT, strokeWidth: 2 }),
      landmarks.length > 1
        ? Plot.text(landmarks, { x: "value", text: "quantity", ...UPRIGHT })
        : null,
      Plot.dot(points, { x: "level", y: "mean", r: 6, fill: "transparent", title: about }),
      Plot.dot(trials, {
        x: "level",
        y: "value",
        r: 2.8,
        fill: INK,
        fillOpacity: 0.65,
        title: ({ trial, value }) => `Trial ${trial}: ${number(value)}`,
      }),
      Plot.dot(chosen, { x: "level", y: "mean", r: 7, stroke: HIGHLIGHT, strokeWidth: 2.5 }),
    ],
  }));
}

/** @param {Curve[]} curves */
export function curveKey(curves) {
  const some = (/** @type {(curve: Curve) => unknown} */ test) => curves.some(test);
  const marked = new Set(curves.flatMap((c) => c.landmarks ?? []).map(({ quantity }) => quantity));
  const rules = new Set(curves.flatMap((c) => c.rule?.name ?? []));
  const ringed = some((c) => c.points.some((p) => p.level === c.recommended));
  return key([
    ["band", LINE, "mean, 90% band"],
    some((c) => c.trials?.length) && ["dot", INK, "trial"],
    ringed && ["ring", HIGHLIGHT, "recommended"],
    marked.size > 0 && ["rule", HIGHLIGHT, `${[...marked].join(", ")}, 90% interval`],
    rules.size > 0 && ["dashes", WARNING, [...rules].join(" or ")],
    some((c) => forbidden(c.points).length) && ["shade", MUTED, "not allowed"],
  ]);
}

/**
 * From zero, or from below it.
 * @param {number[]} values
 * @returns {[number, number]}
 */
export function extent(values) {
  return [Math.min(0, ...values), Math.max(0, ...values)];
}

/**
 * The stretches of levels that may not be given, each out to halfway to its neighbours.
 * @param {Curve["points"]} points
 */
function forbidden(points) {
  /** @type {{from: number, to: number}[]} */
  const stretches = [];
  points.forEach(({ level, allowed }, k) => {
    if (allowed !== false) return;
    const halfway = (/** @type {number} */ j) => (level + (points[j]?.level ?? level)) / 2;
    if (points[k - 1]?.allowed === false) stretches[stretches.length - 1].to = halfway(k + 1);
    else stretches.push({ from: halfway(k - 1), to: halfway(k + 1) });
  });
  return stretches;
}
