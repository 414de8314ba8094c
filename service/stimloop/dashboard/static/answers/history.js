// @ts-check
// Responses over time.

import { ceilingOn, measure } from "../aim.js";
import { h, memo } from "../dom.js";
import { extent } from "../figures/curve.js";
import { figure } from "../figures/figure.js";
import { INK, key, LINE, MUTED, plot, WARNING } from "../figures/plot.js";
import { isSound, responseOf } from "../figures/slice.js";
import { count, number, shortened, stimulus } from "../format.js";
import { empty, failure } from "../widgets.js";

/** @import {Answered, Session} from "../types.js" */

/**
 * Of the muscle that the map shows, with a line at the trial that the map stands at.
 * @param {Session} session
 * @param {{items: Answered[] | null, error: Error | null}} responses
 * @param {{muscle: string | null, atTrial: number | null}} shown
 * @param {(trial: number) => void} onpick
 */
export function responseHistory(session, { items, error }, { muscle: chosen, atTrial }, onpick) {
  const muscle = chosen ?? session.aim.stand_in;
  const ceiling = ceilingOn(session, muscle);
  const { label } = measure(session.aim, muscle);
  const content = memo(h("div"), [items, muscle, atTrial, ceiling?.value], () => {
    if (!items) return empty("Loading…");
    const dots = items.flatMap((trial) => {
      const value = responseOf(trial, muscle);
      return value == null ? [] : { ...trial, value };
    });
    if (!dots.length) return empty("No responses yet", "Waiting for the rig.");
    const unused = new Set(dots.filter((dot) => !isSound(dot)).map(whyUnused));
    const legend = key([
      dots.some((dot) => dot.breach) && ["triangle", WARNING, "breach"],
      unused.size > 0 && ["cross", MUTED, `not learned from: ${[...unused].join(", ")}`],
      !!ceiling && ["dashes", WARNING, ceiling.name],
    ]);
    const picture = scatter(dots, label, ceiling?.value, atTrial, onpick);
    return figure("Responses", { class: "column" }, picture, legend);
  });
  return h(
    "section.panel.responses",
    { "aria-label": "Responses" },
    failure(error?.message),
    content,
  );
}

/** @param {Answered} trial */
function whyUnused({ judgement, status }) {
  return judgement ?? status.replace("_", " ");
}

/**
 * @param {(Answered & {value: number})[]} dots
 * @param {string} label
 * @param {number | undefined} ceiling
 * @param {number | null} atTrial
 * @param {(trial: number) => void} onpick
 */
function scatter(dots, label, ceiling, atTrial, onpick) {
  // One artefact must not flatten the rest, so it is drawn at the edge instead.
  const kept = dots.filter((dot) => isSound(dot) || dot.breach);
  const values = (kept.length ? kept : dots).map(({ value }) => value);
  const near = ceiling != null && ceiling <= 3 * Math.max(...values) ? [ceiling] : [];
  const [low, high] = extent([...values, ...near]);
  const channels = {
    x: "trial",
    y: "value",
    title: (/** @type {(typeof dots)[number]} */ dot) =>
      `Trial ${dot.trial}, ${stimulus(dot.stimulus)}: ${number(dot.value)}${isSound(dot) ? "" : `, ${whyUnused(dot)}`}`,
  };
  const onclick = (/** @type {Event} */ { target }) => {
    const title = /** @type {Element} */ (target).querySelector(":scope > title")?.textContent;
    if (title) onpick(Number(title.match(/\d+/)));
  };
  const ordinary = dots.filter((dot) => !dot.breach);
  /** @type {Parameters<typeof plot>[1]} */
  const describe = () => ({
    height: 190,
    x: {
      label: "trial",
      domain: [dots[0].trial - 1, Math.max(dots[dots.length - 1].trial, 10)],
      insetRight: 6,
    },
    y: {
      label: shortened(label, 26),
      domain: [low, high > low ? high : low + 1],
      nice: true,
      clamp: true,
    },
    marks: [
      Plot.ruleY(near, { stroke: WARNING, strokeDasharray: "4 3" }),
      Plot.ruleX(atTrial != null && atTrial >= dots[0].trial - 1 ? [atTrial] : [], { stroke: INK }),
      Plot.dot(ordinary.filter(isSound), {
        ...channels,
        fill: LINE,
        r: dots.length > 300 ? 1.6 : 2.8,
      }),
      Plot.dot(
        ordinary.filter((dot) => !isSound(dot)),
        { ...channels, symbol: "times", stroke: MUTED, className: "unused" },
      ),
      Plot.dot(
        dots.filter((dot) => dot.breach),
        { ...channels, symbol: "triangle", fill: WARNING, r: 4 },
      ),
    ],
  });
  return plot(count(dots.length, "response"), describe, { onclick, class: "plot pickable" });
}
