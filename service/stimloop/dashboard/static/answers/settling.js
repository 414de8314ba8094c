// @ts-check
// How the answer moved as trials came in.

import { measure } from "../aim.js";
import { h } from "../dom.js";
import { figure } from "../figures/figure.js";
import { BAND, HIGHLIGHT, key, LINE, plot } from "../figures/plot.js";
import { factorName, factorWithUnit, shortened, stimulus } from "../format.js";
import { isNumeric } from "../session/layout.js";
import { empty } from "../widgets.js";

/** @import {Context, View} from "./views.js" */
/** @import {Factor, Step} from "../types.js" */

const LEFT = 76;

/**
 * @param {Context} context
 * @returns {View}
 */
export function settlingView({ feed }) {
  return {
    name: "Settling",
    request: () => ({ path: "progress" }),
    draw(/** @type {{items: Step[]}} */ { items }) {
      if (!items.length) return empty("No answer yet", "It appears with the first responses.");
      const { aim, spec } = feed.session;
      const intensity = aim.settles && aim.along;
      const label = intensity
        ? `${aim.settles}, ${factorWithUnit(intensity)}`
        : (aim.settles ?? measure(aim).label);
      const last = items[items.length - 1];
      const x = { label: "trials answered", domain: [0, Math.max(last.trials, 5)], insetRight: 6 };
      const estimate = plot(`${label} after each trial`, () => ({
        height: 250,
        marginLeft: LEFT,
        x,
        y: { label: shortened(label), nice: true },
        marks: [
          Plot.areaY(items, {
            x: "trials",
            y1: "lower",
            y2: "upper",
            fill: LINE,
            fillOpacity: BAND,
          }),
          Plot.lineY(items, { x: "trials", y: "mean", stroke: LINE, strokeWidth: 2.2 }),
          Plot.dot([last], { x: "trials", y: "mean", fill: LINE }),
        ],
      }));
      const factors = spec.space.factors.filter(({ name }) => name !== intensity);
      const since =
        items.findLastIndex((step) => stimulus(step.stimulus) !== stimulus(last.stimulus)) + 1;
      const settled = `The recommendation has been ${stimulus(last.stimulus)} from trial ${items[since].trials} on.`;
      return [
        figure(
          "How the answer settled",
          {},
          estimate,
          factors.map((factor) => choices(factor, items, x)),
          key([
            ["band", LINE, "the answer then, 90% interval"],
            factors.length > 0 && ["dot", HIGHLIGHT, "recommended then"],
          ]),
        ),
        !intensity && h("p.notice", settled),
      ];
    },
  };
}

/**
 * @param {Factor} factor
 * @param {Step[]} steps
 * @param {object} x
 */
function choices(factor, steps, x) {
  const numeric = isNumeric(factor) && !factor.optional;
  const y = (/** @type {Step} */ { stimulus: { [factor.name]: level } }) =>
    numeric ? level : shortened(String(level ?? "none"), 8);
  const rows = [...new Set(steps.map(y))];
  return plot(`Recommended ${factorName(factor.name)} after each trial`, () => ({
    height: numeric ? 140 : 70 + 15 * Math.max(rows.length, 3),
    marginLeft: LEFT,
    x,
    y: {
      label: shortened(factorWithUnit(factor.name), 18),
      ...(numeric ? { nice: true } : { type: "point", domain: rows }),
    },
    marks: [
      Plot.line(steps, {
        x: "trials",
        y,
        curve: "step-after",
        stroke: HIGHLIGHT,
        strokeOpacity: 0.5,
      }),
      Plot.dot(steps, { x: "trials", y, fill: HIGHLIGHT, r: 2.8 }),
    ],
  }));
}
