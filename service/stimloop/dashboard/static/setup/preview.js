// @ts-check
// What a protocol would allow, before anything starts.

import { h } from "../dom.js";
import { figure } from "../figures/figure.js";
import { count } from "../format.js";
import { markKey } from "../session/cells.js";
import { heatmap } from "../session/heatmap.js";
import { layoutOf } from "../session/layout.js";
import { facts } from "../widgets.js";

/** @import {Electrode, Previewed} from "../types.js" */
const PLAIN = { colour: () => ({ fill: "rgb(169 201 228)", light: true }), legend: null };

/** @param {Previewed} preview */
export function previewOf({ spec, summary, unusable, warnings }) {
  const arrays = spec.space.factors
    .filter((factor) => factor.electrodes)
    .map((factor, k) => {
      const { name, electrodes } = factor;
      const [layout, struck] = [layoutOf([factor]), unusable[name] ?? []];
      const title = `${name}: ${count(electrodes?.length, "electrode")}`;
      const array = heatmap({
        id: `array-${k}`,
        title,
        layout,
        points: electrodes?.map(({ id }) => ({ stimulus: { [name]: id }, id })),
        scale: PLAIN,
        marksOf: (/** @type {Electrode} */ { id }) => (struck.includes(id) ? ["not allowed"] : []),
        words: () => "electrode",
      });
      return figure(
        title,
        { class: "column" },
        array,
        markKey(struck.length ? ["not allowed"] : [], layout.note),
      );
    });
  return [arrays, facts(summary), warnings.map((text) => h("p.notice.caution", text))];
}
