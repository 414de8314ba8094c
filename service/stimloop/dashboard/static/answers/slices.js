// @ts-check
// Several slices side by side: one for each muscle, or one along each numeric setting.

import { sideBySide } from "../figures/slice.js";
import { at, stimulus } from "../format.js";
import { isNumeric } from "../session/layout.js";
import { Slice } from "../session/slice.js";

/** @import {Context, View} from "./views.js" */

const MOST_LABELLED = 12;

/**
 * @param {Context} context
 * @returns {View | null}
 */
export function musclesView({ feed, maps, changed }) {
  const muscles = feed.session.spec.muscles ?? [];
  if (muscles.length < 2) return null;
  const small = muscles.length > MOST_LABELLED;
  const size = muscles.length <= 4 ? "few" : small ? "many" : "several";
  return {
    name: "All muscles",
    tools: () => maps.slice.controls(changed),
    request: () => maps.several(muscles.map((muscle) => ({ ...maps.part(), muscle }))),
    draw(replies, request) {
      const slices = maps
        .slicesOf(replies, request)
        .map((slice) => ({ ...slice, title: slice.measure.name, small, lettering: 2.2 }));
      const title = `Predicted response of each muscle${at(request.parts[0].held)}`;
      return sideBySide(title, slices, { size, note: "Each muscle has its own scale." });
    },
  };
}

/**
 * With the other settings at the recommendation.
 * @param {Context} context
 * @returns {View | null}
 */
export function profilesView({ feed, maps }) {
  const { factors } = feed.session.spec.space;
  const lines = factors.filter(isNumeric).map(({ name }) => new Slice(factors, name));
  if (factors.length < 2 || !lines.length) return null;
  return {
    name: "Each setting",
    tools: () => maps.muscleChoice(),
    request: () => maps.several(lines.map((line) => maps.part(line))),
    draw(replies, request) {
      const slices = maps
        .slicesOf(replies, request)
        .map((slice, k) => ({ ...slice, title: `At ${stimulus(request.parts[k].held)}` }));
      return sideBySide("Predicted response along each setting", slices);
    },
  };
}
