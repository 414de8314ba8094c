// @ts-check
// The latest raw EMG, each trace with the window that was scored.

import { measure } from "../aim.js";
import { h, memo } from "../dom.js";
import { figure } from "../figures/figure.js";
import { BAND, HIGHLIGHT, INK, key, LINE, MUTED, plot, WARNING } from "../figures/plot.js";
import { number, stimulus } from "../format.js";
import { failure } from "../widgets.js";

/** @import {DrawnTrace, Part, Session, Spec, Traces} from "../types.js" */

const MOST_TRIALS = 4;
const PLOTS = 8;

/**
 * The more muscles, the fewer trials.
 * @param {Spec} spec
 */
export function tracesRequest({ emg, muscles }) {
  const limit = Math.min(MOST_TRIALS, Math.ceil(PLOTS / (muscles?.length ?? 1)));
  return emg && { path: "traces", query: { limit } };
}

/**
 * @param {Session} session
 * @param {Part<Traces>} part
 */
export function latestTraces(session, { data, error }) {
  const items = data?.items ?? [];
  if (!items.length && !error) return null;
  const content = memo(h("div"), [data], () => {
    const legend = key([
      ["shade", HIGHLIGHT, "the window that is scored"],
      ["rule", MUTED, "stimulus"],
      items.some((trace) => trace.onset_ms != null) && ["rule", INK, "onset"],
    ]);
    const all = items.map((trace) => oneTrace(session, trace));
    return figure("Latest traces", {}, h("div.multiples.traces", all), legend);
  });
  return h("section.panel", { "aria-label": "Latest traces" }, failure(error?.message), content);
}

/**
 * @param {Session} session
 * @param {DrawnTrace} trace
 */
function oneTrace({ aim, spec }, trace) {
  const { trial, muscle, reading, baseline, remark, window_ms, onset_ms, ms, low, high } = trace;
  const title = [`Trial ${trial}`, muscle].filter(Boolean).join(", ");
  const colour = trace.set_aside ? WARNING : LINE;
  const unit =
    spec.emg?.measure === "latency" || spec.emg?.measure === "area"
      ? null
      : measure(aim, muscle).unit;
  /** @type {Parameters<typeof plot>[1]} */
  const describe = () => ({
    height: 150,
    x: { label: "ms after the stimulus" },
    y: { label: unit, nice: true, grid: false },
    marks: [
      Plot.rectX([window_ms], { x1: "0", x2: "1", fill: HIGHLIGHT, fillOpacity: BAND }),
      Plot.ruleX([0], { stroke: MUTED }),
      Plot.areaY(ms, { x: ms, y1: low, y2: high, fill: colour, stroke: colour }),
      Plot.ruleX(onset_ms == null ? [] : [onset_ms], { stroke: INK }),
    ],
  });
  const scores = `Reads ${number(reading)}${baseline == null ? "" : `, baseline ${number(baseline)}`}`;
  return figure(
    title,
    { key: title, tools: false },
    plot(`${title}: window ${window_ms.map((end) => number(end)).join(" to ")} ms`, describe),
    h("p.quiet", stimulus(trace.stimulus)),
    h("p", scores, remark && [". ", h("strong", remark)]),
  );
}
