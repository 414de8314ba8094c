// @ts-check
// A response against an angle.

import { factorWithUnit, level, number, shortened } from "../format.js";
import { extent } from "./curve.js";
import { BAND, HIGHLIGHT, INK, LINE, MUTED, plot } from "./plot.js";

/** @import {Curve} from "./curve.js" */

/**
 * Zero is at the top, and it runs clockwise.
 * @param {Curve} curve
 */
export function polarPlot({ factor, label, points, trials = [], recommended, domain }) {
  const period = factor.period ?? 360;
  const values = [...points.flatMap((p) => [p.lower, p.upper]), ...trials.map((t) => t.value)];
  const radial = Plot.scale({
    r: { type: "linear", domain: domain ?? extent(values), nice: true },
  });
  const [low, high] = /** @type {number[]} */ (radial.domain);
  const at = (/** @type {number} */ angle, /** @type {number} */ value) => {
    const [turn, radius] = [(2 * Math.PI * angle) / period, (value - low) / (high - low || 1)];
    return [radius * Math.sin(turn), radius * Math.cos(turn)];
  };
  const steps = (/** @type {number} */ n) => Array.from({ length: n }, (_, k) => (k * period) / n);
  const gaps = points.slice(1).map((point, k) => point.level - points[k].level);
  const closes =
    points[0].level + period - points[points.length - 1].level <= 1.5 * Math.max(...gaps);
  const round = closes ? [...points, points[0]] : points;
  const rings = [(low + high) / 2, high];
  const band = [
    ...round.map((p) => at(p.level, p.upper)),
    ...round.map((p) => at(p.level, p.lower)).reverse(),
  ];
  const dots = (/** @type {Curve["points"]} */ some) => some.map((p) => at(p.level, p.mean));
  const square = { axis: null, grid: false, domain: [-1.22, 1.22] };
  return plot(`${label} against ${factorWithUnit(factor.name)}`, (width) => {
    const [side, aside] = [Math.min(width, 400), Math.max(width - 400, 0) / 2];
    return {
      height: side + 16,
      marginTop: 0,
      marginBottom: 16,
      marginLeft: aside,
      marginRight: aside,
      x: square,
      y: square,
      marks: [
        rings.map((ring) =>
          Plot.line(
            [...steps(90), 0].map((angle) => at(angle, ring)),
            { stroke: "var(--line)" },
          ),
        ),
        steps(8).map((angle) => Plot.line([[0, 0], at(angle, high)], { stroke: "var(--line)" })),
        Plot.text(
          steps(8).map((angle) => at(angle, high + 0.13 * (high - low))),
          {
            text: steps(8).map((angle) => level(factor.name, number(angle))),
          },
        ),
        Plot.line(band, { fill: LINE, fillOpacity: BAND, stroke: "none" }),
        Plot.line(dots(round), { stroke: LINE, strokeWidth: 2.2 }),
        Plot.dot(
          trials.map((t) => at(t.level, t.value)),
          { r: 2.8, fill: INK, fillOpacity: 0.65 },
        ),
        Plot.dot(dots(points.filter((p) => p.allowed === false)), {
          symbol: "times",
          stroke: MUTED,
        }),
        Plot.dot(dots(points.filter((p) => p.level === recommended)), {
          r: 7,
          stroke: HIGHLIGHT,
          strokeWidth: 2.5,
        }),
        Plot.text(
          rings.map((ring) => at(period / 16, ring)),
          { text: rings.map((r) => number(r)) },
        ),
        Plot.text([`${shortened(label)}, from ${number(low)} at the centre`], {
          frameAnchor: "bottom",
          dy: 12,
        }),
      ],
    };
  });
}
