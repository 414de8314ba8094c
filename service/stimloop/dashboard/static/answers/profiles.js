// @ts-check
// The response along each numeric setting in turn, with the others at the recommendation.

import { h } from "../dom.js";
import { curveKey } from "../figures/curve.js";
import { figure } from "../figures/figure.js";
import { asCurve, drawSlice } from "../figures/slice.js";
import { stimulus } from "../format.js";
import { isNumeric, levels } from "../session/layout.js";

/** @import {Context, View} from "./views.js" */
/** @import {Factor, Point} from "../types.js" */

/**
 * @param {Context} context
 * @returns {View | null}
 */
export function profilesView({ feed, maps }) {
  /** @type {Factor[]} */
  const factors = feed.session.spec.space.factors;
  const numeric = factors.filter(isNumeric);
  if (factors.length < 2 || !numeric.length) return null;
  return {
    name: "Each setting",
    tools: () => maps.muscleChoice(),
    request() {
      const best = feed.through;
      const through = factors.map((f) => [f.name, best ? best[f.name] : levels(f)[0]]);
      const held = numeric.map((axis) => through.filter(([name]) => name !== axis.name));
      const queries = held.map((fixed) => ({
        muscle: maps.muscle,
        levels: maps.slice.most,
        where: fixed.map((pair) => pair.join("=")),
      }));
      return { path: "map", queries, held };
    },
    draw(/** @type {{muscle: string | null, points: Point[]}[]} */ replies, { held }) {
      const slices = replies.map(({ muscle, points }, k) =>
        maps.sliceOf({ axes: [numeric[k].name], fixed: held[k] }, muscle, points),
      );
      const parts = slices.map((slice, k) =>
        figure(`At ${stimulus(Object.fromEntries(held[k]))}`, { tools: false }, drawSlice(slice)),
      );
      const multiples = h("div.multiples.curves", parts);
      return figure(
        "Predicted response along each setting",
        {},
        multiples,
        curveKey(slices.map(asCurve)),
      );
    },
  };
}
