// @ts-check
// The stimuli that no other beats on both of two aims.

import { measure } from "../aim.js";
import { h } from "../dom.js";
import { figure } from "../figures/figure.js";
import { HIGHLIGHT, key, LINE, MUTED, plot } from "../figures/plot.js";
import { agree } from "../figures/slice.js";
import { count, interval, number, shortened, stimulus } from "../format.js";
import { choice, empty, table } from "../widgets.js";

/** @import {Context, View} from "./views.js" */
/** @import {Estimate, Session, Stimulus, TradeOff} from "../types.js" */
/** @typedef {{muscle?: string | null, sense: "maximize" | "minimize" | "charge", words: string, label: string}} Aim */

const MOST_LISTED = 12;

/**
 * @param {Context} context
 * @returns {View | null}
 */
export function tradeoffsView({ feed, changed }) {
  const { aim, charge, continuous } = feed.session;
  /** @type {Aim[]} */
  const aims = aim.responses.flatMap(({ name: muscle }) => {
    const { name, label } = measure(aim, muscle);
    /** @type {Aim} */
    const more = { muscle, sense: "maximize", words: `more ${name}`, label };
    return muscle ? [more, { ...more, sense: "minimize", words: `less ${name}` }] : more;
  });
  const label = continuous ? "charge (nC/s)" : "charge (nC)";
  if (charge || continuous) aims.push({ sense: "charge", words: "less charge", label });
  const chosen = firstAims(feed.session, aims);
  if (!chosen[1]) return null;
  const select = (/** @type {string} */ label, /** @type {number} */ k) => {
    const free = aims.filter((aim) => aim.muscle !== chosen[1 - k].muscle);
    return choice(
      label,
      free.map((aim) => [aim, aim.words]),
      chosen[k],
      (/** @type {Aim} */ aim) => {
        chosen[k] = aim;
        changed();
      },
    );
  };
  return {
    name: "Trade-offs",
    tools: () => [select("Weigh", 0), select("Against", 1)],
    request() {
      const named = (/** @type {string} */ sense) =>
        chosen.filter((aim) => aim.sense === sense).map((aim) => aim.muscle);
      const charge = named("charge").length > 0;
      const query = { maximize: named("maximize"), minimize: named("minimize"), charge };
      return { path: "tradeoffs", query, aims: [...chosen] };
    },
    draw: ({ items }, request) =>
      items.length
        ? front(items, request.aims, feed.best.data?.stimulus)
        : empty("No trade-offs yet", "They appear with the first responses."),
  };
}

/**
 * What the session seeks, against what it avoids.
 * @param {Session} session
 * @param {Aim[]} aims
 */
function firstAims({ aim: { responses }, limits }, aims) {
  const [more, less] = [1, -1].map((sign) => responses.find((each) => each.direction === sign));
  const sense = more ? "maximize" : "minimize";
  const first =
    aims.find((aim) => aim.muscle === (more ?? less)?.name && aim.sense === sense) ?? aims[0];
  const others = aims.filter((aim) => aim.muscle !== first.muscle && aim.sense !== "maximize");
  const avoided = limits.ceilings?.[0]?.muscle ?? less?.name;
  return [first, others.find((aim) => avoided && aim.muscle === avoided) ?? others[0]];
}

/**
 * @param {TradeOff[]} items
 * @param {Aim[]} aims
 * @param {Stimulus | null | undefined} best
 */
function front(items, aims, best) {
  const [up, across] = aims.map(({ label }) => label);
  /** @type {(item: TradeOff, aim: Aim) => Estimate} */
  const estimate = ({ charge_nc, charge_nc_per_s, responses }, aim) =>
    responses.find((each) => each.muscle === aim.muscle) ??
    exactly(charge_nc ?? charge_nc_per_s ?? 0);
  const exactly = (/** @type {number} */ mean) => ({ mean, lower: mean, upper: mean });
  const points = items
    .map((item) => ({
      stimulus: item.stimulus,
      y: estimate(item, aims[0]),
      x: estimate(item, aims[1]),
    }))
    .sort((a, b) => a.x.mean - b.x.mean);
  /** @typedef {(typeof points)[number]} Point */
  const at = { x: (/** @type {Point} */ p) => p.x.mean, y: (/** @type {Point} */ p) => p.y.mean };
  const recommended = points.filter((point) => best && agree(point.stimulus, best));
  const picture = plot(`${count(points.length, "setting")} on the front`, (width) => ({
    height: Math.min(Math.max(0.55 * width, 240), 380),
    x: { label: shortened(across), nice: true, inset: 8 },
    y: { label: shortened(up), nice: true, inset: 8 },
    marks: [
      Plot.ruleX(points, { x: at.x, y1: (p) => p.y.lower, y2: (p) => p.y.upper, stroke: MUTED }),
      Plot.ruleY(points, { y: at.y, x1: (p) => p.x.lower, x2: (p) => p.x.upper, stroke: MUTED }),
      Plot.line(points, { ...at, stroke: LINE, strokeWidth: 2 }),
      Plot.dot(points, { ...at, fill: LINE, r: 4.5, title: (p) => stimulus(p.stimulus) }),
      Plot.dot(recommended, { ...at, stroke: HIGHLIGHT, strokeWidth: 2.5, r: 8 }),
      Plot.text(points.length <= MOST_LISTED ? points : [], {
        ...at,
        text: (_, k) => k + 1,
        dx: -10,
        dy: -10,
      }),
    ],
  }));
  const legend = key([
    ["dot", LINE, "no other stimulus is better on both"],
    ["rule", MUTED, "90% interval"],
    recommended.length > 0 && ["ring", HIGHLIGHT, "recommended"],
  ]);
  const cell = (/** @type {Estimate} */ e) =>
    h("td.numeric", number(e.mean), e.upper > e.lower && ` (${interval(e)})`);
  const rows = points.map((p, k) =>
    h("tr", h("td", k + 1), h("td", stimulus(p.stimulus)), cell(p.y), cell(p.x)),
  );
  return [
    figure(`Trade-off: ${aims[0].words} against ${aims[1].words}`, {}, picture, legend),
    table("The front", ["Point", "Stimulus", `${up}#`, `${across}#`], rows),
  ];
}
