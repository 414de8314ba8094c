// @ts-check
// Every muscle's map, side by side.

import { h } from "../dom.js";
import { curveKey } from "../figures/curve.js";
import { figure } from "../figures/figure.js";
import { asCurve, drawSlice, isCurve } from "../figures/slice.js";
import { markKey, marksIn } from "../session/cells.js";

/** @import {Context, View} from "./views.js" */
/** @import {Point} from "../types.js" */

const MOST_LABELLED = 12;

/**
 * @param {Context} context
 * @returns {View | null}
 */
export function musclesView({ feed, maps, changed }) {
  /** @type {string[]} */
  const muscles = feed.session.spec.muscles ?? [];
  if (muscles.length < 2) return null;
  return {
    name: "All muscles",
    tools: () => maps.slice.controls(changed),
    request() {
      const { query, ...slice } = maps.request();
      return { ...slice, queries: muscles.map((muscle) => ({ ...query, at_trial: null, muscle })) };
    },
    draw(/** @type {{muscle: string, points: Point[]}[]} */ replies, request) {
      const slices = replies.map(({ muscle, points }, k) => ({
        ...maps.sliceOf(request, muscle, points),
        id: `muscle-${k}`,
        title: muscle,
        small: replies.length > MOST_LABELLED,
      }));
      const parts = slices.map((slice) =>
        figure(slice.title, { tools: false }, drawSlice(slice, { lettering: 2.2 })),
      );
      const curves = isCurve(slices[0].axes);
      const size = parts.length <= 4 ? "few" : parts.length <= MOST_LABELLED && "several";
      return figure(
        `Predicted response of each muscle${maps.heldInWords(request)}`,
        {},
        h("div.multiples", { class: curves ? "curves" : size }, parts),
        curves
          ? curveKey(slices.map(asCurve))
          : markKey(marksIn(slices[0]), "Each muscle has its own scale."),
      );
    },
  };
}
