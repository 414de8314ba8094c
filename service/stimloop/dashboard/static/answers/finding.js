// @ts-check
// The answer of a threshold or curve session, where another session has its recommendation.

import { h } from "../dom.js";
import { agree } from "../figures/slice.js";
import { unitOf } from "../format.js";
import { goalInWords, measure } from "../goals.js";
import { empty, failure, panel } from "../widgets.js";
import { withInterval } from "./curves.js";
import { atSite, SiteChoice } from "./sites.js";
import { thresholdInWords } from "./thresholds.js";

/** @import {Curve, Part, Spec, Stimulus, Threshold} from "../types.js" */

/**
 * The request for it, or null under any other goal.
 * @param {Spec} spec
 */
export function findingRequest({ objective }) {
  if (objective?.threshold) return { path: "thresholds" };
  return objective?.curve ? { path: "curves" } : null;
}

/**
 * @param {Spec} spec
 * @param {Part<{factor: string, trials: number, items: (Threshold | Curve)[]}>} part
 * @param {Stimulus | undefined} best
 */
export function finding(spec, { data, error }, best) {
  const content = () => {
    if (!data) return !error && empty("Loading…");
    if (!data.trials) return empty("None yet", "It appears with the first responses.");
    const site = new SiteChoice().current(data.items, best) ?? {};
    const what = spec.objective?.threshold ? "Threshold" : "Midpoint";
    const line = (/** @type {Threshold | Curve} */ item) =>
      h(
        "p.winner",
        spec.muscles && h("span.quiet", `${measure(spec, item.muscle).name} `),
        "status" in item
          ? thresholdInWords(item, data.factor)
          : withInterval(item.midpoint, unitOf(data.factor)),
      );
    return [
      data.items.filter((item) => agree(site, item.stimulus)).map(line),
      h("p.quiet", `${what}${atSite(site)}, with its 90% interval`),
    ];
  };
  const goal = h("span.quiet", goalInWords(spec));
  return panel("recommendation", "Result", goal, failure(error?.message), content());
}
