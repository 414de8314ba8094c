// @ts-check
// A response against one numeric setting: the model's mean and band, over the trials.

import { factorWithUnit, interval, level, number, shortened } from "../format.js";
import { BAND, HIGHLIGHT, INK, key, LINE, MUTED, plot, WARNING } from "./plot.js";

/** @import {Estimate, Factor} from "../types.js" */
/**
 * @typedef {object} Curve
 * @property {Factor} factor
 * @property {string} label Of the response.
 * @property {(Estimate & {level: number, allowed?: boolean})[]} points In order of level.
 * @property {{level: number, value: number, trial: number}[]} [trials]
 * @property {number} [recommended] A level.
 * @property {{value: number, lower: number | null, upper: number | null, name: string}} [mark] A
 *   level with its interval, such as a threshold.
 * @property {{value: number, name: string}} [rule] A response to draw across.
 * @property {[number, number]} [domain] Of the response, to share a scale with other curves.
 * @property {[number, number]} [levels] The same, of the setting.
 */

const LONGEST_LABEL = 40;

/** @param {Curve} curve */
export function curvePlot(curve) {
  const { factor, label, points, trials = [], mark, rule, domain } = curve;
  const chosen = points.filter((point) => point.level === curve.recommended);
  const about = (/** @type {Curve["points"][number]} */ point) =>
    `${level(factor.name, point.level)}: ${number(point.mean)} (${interval(point)})`;
  const top = Math.max(...points.map(({ upper }) => upper), ...trials.map(({ value }) => value));
  const last = points.at(-1)?.level;
  const { scale } = factor.range ?? {};
  return plot(`${label} against ${factorWithUnit(factor.name)}`, (width) => ({
    height: Math.min(Math.max(0.58 * width, 210), 400),
    x: {
      label: clipped(factorWithUnit(factor.name)),
      type: scale === "log" ? "log" : "linear",
      domain: curve.levels,
      inset: 6,
    },
    y: { label: clipped(label), domain, nice: true, zero: true },
    marks: [
      Plot.rectX(forbidden(points), { x1: "from", x2: "to", fill: MUTED, fillOpacity: BAND }),
      mark &&
        Plot.rectX([mark], {
          x1: (m) => m.lower ?? points[0]?.level,
          x2: (m) => m.upper ?? last,
          fill: HIGHLIGHT,
          fillOpacity: BAND,
        }),
      Plot.areaY(points, { x: "level", y1: "lower", y2: "upper", fill: LINE, fillOpacity: BAND }),
      Plot.lineY(points, { x: "level", y: "mean", stroke: LINE, strokeWidth: 2.2 }),
      // A rule far above the data would flatten it.
      rule && rule.value <= 3 * top
        ? Plot.ruleY([rule.value], { stroke: WARNING, strokeDasharray: "4 3" })
        : null,
      mark && Plot.ruleX([mark.value], { stroke: HIGHLIGHT, strokeWidth: 2 }),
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
  const [mark, rule] = [curves.find((c) => c.mark)?.mark, curves.find((c) => c.rule)?.rule];
  return key([
    ["band", LINE, "mean, 90% band"],
    some((c) => c.trials?.length) && ["dot", INK, "trial"],
    some((c) => c.points.some((p) => p.level === c.recommended)) && [
      "ring",
      HIGHLIGHT,
      "recommended",
    ],
    !!mark && ["rule", HIGHLIGHT, `${mark.name}, 90% interval`],
    !!rule && ["dashes", WARNING, rule.name],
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

/** @param {string} label */
export function clipped(label, longest = LONGEST_LABEL) {
  return shortened(label, longest);
}
