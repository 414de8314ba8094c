// @ts-check
// What each of a subject's sessions found, and those findings over time.

import { withInterval } from "../answers/curves.js";
import { atSite, SiteChoice } from "../answers/sites.js";
import { thresholdInWords } from "../answers/thresholds.js";
import { get } from "../api.js";
import { h } from "../dom.js";
import { clipped } from "../figures/curve.js";
import { figure } from "../figures/figure.js";
import { key, LINE, plot } from "../figures/plot.js";
import { agree } from "../figures/slice.js";
import { factorWithUnit, interval, number, stimulus, unitOf, withUnit } from "../format.js";
import { goalInWords, measure } from "../goals.js";
import { began } from "../names.js";

/** @import {Curve, Estimate, Session, Spec, Stimulus, Summary, Threshold} from "../types.js" */
/**
 * @typedef {Estimate & {title: string, label: string}} Finding Those with one title are comparable.
 * @typedef {{sequence: number, words: string, findings: Finding[]}} Outcome
 */

/**
 * @param {string} id
 * @returns {Promise<Outcome>}
 */
export async function outcomeOf(id) {
  /** @type {Session} */
  const { spec, sequence } = await get(`sessions/${id}`);
  const best = await get(`sessions/${id}/best`);
  if (spec.objective?.threshold) {
    /** @type {{factor: string, items: Threshold[]}} */
    const { factor, items } = await get(`sessions/${id}/thresholds`);
    const site = new SiteChoice().current(items, best.stimulus) ?? {};
    const here = items.filter((item) => agree(site, item.stimulus));
    const named = (/** @type {Threshold} */ item) =>
      `${item.muscle ?? ""} ${thresholdInWords(item, factor)}`.trim();
    const findings = here.flatMap(({ muscle, status, threshold, lower, upper }) => {
      if (status !== "found") return [];
      const [title, label] = [`Threshold${muscle ? ` of ${muscle}` : ""}`, factorWithUnit(factor)];
      return /** @type {Finding} */ ({ title, label, mean: threshold, lower, upper });
    });
    return { sequence, words: here.map(named).join("; ") + atSite(site), findings };
  }
  if (spec.objective?.curve) {
    return { sequence, ...recruitment(spec, await get(`sessions/${id}/curves`), best.stimulus) };
  }
  if (!best.stimulus) return { sequence, words: "none yet", findings: [] };
  const { name, unit, label } = measure(spec);
  const words = `${stimulus(best.stimulus)}: ${name} ${withUnit(number(best.mean), unit)} (${interval(best)})`;
  const title = spec.objective?.map ? `Largest ${name}` : goalInWords(spec);
  return { sequence, words, findings: [{ ...best, title, label }] };
}

/**
 * Each muscle's midpoint and plateau, at the best site.
 * @param {Spec} spec
 * @param {{factor: string, items: Curve[]}} found
 * @param {Stimulus | null} best
 */
function recruitment(spec, { factor, items }, best) {
  const site = new SiteChoice().current(items, best) ?? {};
  const here = items.filter((item) => item.midpoint && agree(site, item.stimulus));
  const findings = here.flatMap(({ muscle, midpoint, plateau }) => {
    const { name, label } = measure(spec, muscle);
    return [
      { found: midpoint, title: `Midpoint of ${name}`, label: factorWithUnit(factor) },
      { found: plateau, title: `Plateau or peak of ${name}`, label },
    ].flatMap(({ found, ...named }) => (found ? { ...named, ...found, mean: found.value } : []));
  });
  const named = (/** @type {Curve} */ { muscle, midpoint }) =>
    `${muscle ?? ""} midpoint ${withInterval(midpoint, unitOf(factor))}`.trim();
  return { words: here.length ? here.map(named).join("; ") + atSite(site) : "none yet", findings };
}

/**
 * A figure for each thing that two or more sessions measured.
 * @param {Summary[]} sessions Newest first.
 * @param {Map<string, Outcome>} outcomes
 */
export function trends(sessions, outcomes) {
  const all = sessions.toReversed().flatMap((session) =>
    (outcomes.get(session.id)?.findings ?? []).map((finding) => ({
      ...finding,
      session: `${session.number}\n${began(session).slice(0, 10)}`,
      series: `${finding.title}, ${finding.label}`,
    })),
  );
  const figures = [...new Set(all.map(({ series }) => series))].flatMap((series) => {
    const points = all.filter((finding) => finding.series === series);
    if (points.length < 2) return [];
    const [{ title, label }] = points;
    const domain = points.map(({ session }) => session);
    const picture = plot(`${label} in ${points.length} sessions`, (width) => ({
      height: 250,
      marginBottom: 54,
      x: {
        type: "point",
        label: "session",
        domain,
        ticks: domain.filter((_, k) => k % Math.ceil((85 * domain.length) / width) === 0),
      },
      y: { label: clipped(label), nice: true, inset: 8 },
      marks: [
        Plot.ruleX(points, {
          x: "session",
          y1: "lower",
          y2: "upper",
          stroke: LINE,
          strokeWidth: 2,
        }),
        Plot.line(points, { x: "session", y: "mean", stroke: LINE, strokeOpacity: 0.4 }),
        Plot.dot(points, { x: "session", y: "mean", fill: LINE, r: 4.5 }),
      ],
    }));
    return figure(
      `${title}, session by session`,
      {},
      picture,
      key([["rule", LINE, "90% interval"]]),
    );
  });
  return (
    figures.length > 0 &&
    h("section.panel", { "aria-label": "Over time" }, h("div.multiples.curves", figures))
  );
}
