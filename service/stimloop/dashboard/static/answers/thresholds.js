// @ts-check
// Each muscle's response against intensity with its threshold, and the thresholds over the sites.

import { h } from "../dom.js";
import { curveKey, curvePlot } from "../figures/curve.js";
import { figure } from "../figures/figure.js";
import { agree, asCurve } from "../figures/slice.js";
import { factorWithUnit, level, number, unitOf, withUnit } from "../format.js";
import { measure } from "../goals.js";
import { heatmap } from "../session/heatmap.js";
import { layoutOf } from "../session/layout.js";
import { scale } from "../session/scales.js";
import { empty } from "../widgets.js";
import { atSite, SiteChoice } from "./sites.js";

/** @import {Context, View} from "./views.js" */
/** @import {Factor, Point, Spec, Stimulus, Threshold} from "../types.js" */

const Z_90 = 1.645;

/**
 * Such as `48.2% (46.9 to 49.8)`.
 * @param {Threshold} item
 * @param {string} factor
 */
export function thresholdInWords({ status, threshold, lower, upper, limit }, factor) {
  const amount = (/** @type {number | null} */ value) => withUnit(number(value), unitOf(factor));
  if (status === "none_below_limit") return `none up to ${level(factor, limit)}`;
  if (status === "below_lowest") return `at or below ${amount(upper)}`;
  if (status === "open") return lower == null ? "not tried yet" : `above ${amount(lower)}, so far`;
  return `${amount(threshold)} (${number(lower)} to ${number(upper)})`;
}

/**
 * @param {Context} context
 * @returns {View | null}
 */
export function thresholdsView({ feed, maps, changed }) {
  /** @type {Spec} */
  const spec = feed.session.spec;
  const goal = spec.objective?.threshold;
  if (!goal) return null;
  const sites = new SiteChoice();
  /** @returns {Threshold[]} */
  const items = () => feed.finding.data?.items ?? [];
  return {
    name: "Thresholds",
    tools: () => sites.control(items(), changed),
    request() {
      if (!feed.finding.data) return null;
      const fixed = Object.entries(sites.current(items(), feed.best.data?.stimulus) ?? {});
      const where = fixed.map((pair) => pair.join("="));
      const queries = sought(items()).map((muscle) => ({
        muscle,
        where,
        levels: maps.slice.most,
      }));
      return { path: "map", queries, fixed, axes: [goal.factor] };
    },
    draw(/** @type {{muscle: string | null, points: Point[]}[]} */ replies, request) {
      if (!feed.session.trials) return empty("No responses yet", "Waiting for the rig.");
      const site = Object.fromEntries(request.fixed);
      const found = replies.map(({ muscle }) =>
        items().find((item) => item.muscle === muscle && agree(site, item.stimulus)),
      );
      const curves = replies.map(({ muscle, points }, k) => {
        const { threshold: value = null, lower = null, upper = null } = found[k] ?? {};
        const curve = asCurve(maps.sliceOf(request, muscle, points));
        // Far above what was tried, the model only guesses, and would dwarf the threshold.
        const top = Math.max(upper ?? 0, ...(curve.trials ?? []).map((trial) => trial.level));
        return {
          ...curve,
          points: curve.points.filter((_, j, all) => !top || j < 2 || all[j - 1].level < top),
          ...(goal.response == null && shares(curve.trials ?? [])),
          recommended: undefined,
          mark: value == null ? undefined : { value, lower, upper, name: "threshold" },
          rule: { value: goal.response ?? 0.5, name: "criterion" },
        };
      });
      const parts = curves.map((curve, k) => {
        const words = found[k] ? thresholdInWords(found[k], goal.factor) : "not tried yet";
        const title = `${measure(spec, replies[k].muscle ?? null).name}: threshold ${words}`;
        return figure(title, { tools: false }, curvePlot(curve));
      });
      const choose = (/** @type {Stimulus} */ stimulus) => {
        sites.choose(stimulus);
        changed();
      };
      const title = `Response against intensity${atSite(site)}`;
      return [
        figure(title, {}, h("div.multiples.curves", parts), curveKey(curves)),
        thresholdMaps(spec, items(), site, choose),
      ];
    },
  };
}

/**
 * A response that is only watched, such as a rating of pain, has no threshold.
 * @param {Threshold[]} items
 */
function sought(items) {
  return [...new Set(items.map((item) => item.muscle))];
}

/**
 * Yes and no have no size to model. Each level shows its share of yes, with Wilson's 90% interval.
 * @param {{level: number, value: number}[]} trials
 */
function shares(trials) {
  const levels = [...new Set(trials.map(({ level }) => level))].sort((a, b) => a - b);
  const points = levels.map((level) => {
    const here = trials.filter((trial) => trial.level === level);
    const mean = here.filter(({ value }) => value >= 0.5).length / here.length;
    const pull = Z_90 ** 2 / here.length;
    const spread = Math.sqrt(pull * mean * (1 - mean) + pull ** 2 / 4);
    const [lower, upper] = [-spread, spread].map((side) => (mean + pull / 2 + side) / (1 + pull));
    return { level, mean, lower: mean ? lower : 0, upper };
  });
  return { points, label: "share of trials with a response" };
}

/**
 * Over the first of the other factors, with any further ones as at `site`.
 * @param {Spec} spec
 * @param {Threshold[]} items
 * @param {Stimulus} site
 * @param {(site: Stimulus) => void} onselect
 */
function thresholdMaps({ space, muscles, objective }, items, site, onselect) {
  const intensity = objective?.threshold?.factor ?? "";
  const others = space.factors.filter(({ name }) => name !== intensity);
  const axis = others.find((/** @type {Factor} */ f) => f.electrodes) ?? others[0];
  if (!axis) return null;
  const { [axis.name]: _, ...held } = site;
  const parts = sought(items).map((muscle, k) => {
    const points = items
      .filter((item) => item.muscle === muscle && agree(held, item.stimulus))
      .map((item) => ({ ...item, mean: item.threshold }));
    const title = muscle ?? "Threshold";
    const map = heatmap({
      id: `threshold-${k}`,
      title,
      layer: "mean",
      layout: layoutOf([axis]),
      points,
      scale: scale("mean", points, factorWithUnit(intensity)),
      marksOf: () => [],
      words: (/** @type {Threshold} */ item) => thresholdInWords(item, intensity),
      selected: site,
      onselect,
    });
    return muscles ? figure(title, { tools: false }, map) : map;
  });
  const note = h("ul.key", h("li", "Grey: no threshold found there."));
  return figure(
    `Threshold at each ${axis.name}${atSite(held)}`,
    {},
    h("div.multiples.few", parts),
    note,
  );
}
