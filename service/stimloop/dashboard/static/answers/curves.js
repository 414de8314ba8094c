// @ts-check
// Recruitment curves, with their features.

import { h } from "../dom.js";
import { curveKey, curvePlot } from "../figures/curve.js";
import { figure } from "../figures/figure.js";
import { agree, trialsAlong } from "../figures/slice.js";
import { interval, number, titled, unitOf, withUnit } from "../format.js";
import { measure } from "../goals.js";
import { empty, table } from "../widgets.js";
import { atSite, SiteChoice } from "./sites.js";

/** @import {Context, View} from "./views.js" */
/** @import {Curve, Factor, Interval, Spec} from "../types.js" */

/**
 * @param {Interval | null} found
 * @param {string | null} [unit]
 */
export function withInterval(found, unit = null) {
  return found ? `${withUnit(number(found.value), unit)} (${interval(found)})` : "–";
}

/**
 * @param {Context} context
 * @returns {View | null}
 */
export function recruitmentView({ feed, changed }) {
  /** @type {Spec} */
  const spec = feed.session.spec;
  const factor = spec.space.factors.find(({ name }) => name === spec.objective?.curve?.factor);
  if (!factor) return null;
  const sites = new SiteChoice();
  /** @returns {Curve[]} */
  const items = () => feed.finding.data?.items ?? [];
  return {
    name: "Recruitment",
    tools: () => sites.control(items(), changed),
    request: () => feed.finding.data && { site: sites.current(items(), feed.best.data?.stimulus) },
    draw(_, { site = {} }) {
      const here = items().filter((item) => agree(site, item.stimulus) && item.points.length);
      if (!here.length) return empty("No curve yet", "It appears after a few responses.");
      const curves = here.map(({ muscle, points, onset }) => ({
        factor,
        label: measure(spec, muscle).label,
        points,
        trials: trialsAlong(feed.responses.items ?? [], factor, site, muscle),
        mark: onset ? { ...onset, name: "onset" } : undefined,
      }));
      const parts = here.map(({ muscle, shape }, k) => {
        const title = `${measure(spec, muscle).name}: ${shape.replaceAll("_", " ")}`;
        return figure(title, { tools: false }, curvePlot(curves[k]));
      });
      const multiples = h("div.multiples.curves", parts);
      return [
        figure(`Recruitment${atSite(site)}`, {}, multiples, curveKey(curves)),
        features(spec, factor, here),
      ];
    },
  };
}

/**
 * @param {Spec} spec
 * @param {Factor} factor
 * @param {Curve[]} curves
 */
function features(spec, factor, curves) {
  const unit = unitOf(factor.name);
  const columns = [
    titled("Onset", unit),
    titled("Midpoint", unit),
    `Slope${unit ? `, per ${unit}` : ""}`,
    "Plateau or peak",
  ];
  const rows = curves.map(({ muscle, onset, midpoint, slope, plateau }) =>
    h(
      "tr",
      h("td", measure(spec, muscle).label),
      [onset, midpoint, slope, plateau].map((each) => h("td.numeric", withInterval(each))),
    ),
  );
  return table("Features, with 90% intervals", ["Response", ...columns.map((c) => `${c}#`)], rows);
}
