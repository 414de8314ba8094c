// Responses over time.

import { h, memo } from "../dom.js";
import { RESPONSE_UNIT, count, number, stimulus } from "../format.js";
import { empty, failure, panel } from "../widgets.js";

const [WIDTH, HEIGHT] = [420, 170];
const [LEFT, RIGHT, TOP, BOTTOM] = [54, 408, 10, 146];

/** Of the muscle that the map shows, with a line at the trial that the map stands at. */
export function responseChart(session, { items, error }, { muscle, atTrial }, onpick) {
  const unit = h(
    "span.quiet",
    `${muscle ?? (session.spec.muscles ? "objective" : "response")}, ${RESPONSE_UNIT}`,
  );
  const ceiling = muscle != null || !session.spec.muscles ? session.limits.max_response : null;
  const content = memo(h("div"), [items, muscle, atTrial, ceiling], () => {
    if (!items) return empty("Loading…");
    const dots = items
      .map((trial) => ({
        ...trial,
        value: muscle == null ? trial.response : trial.responses?.[muscle],
        sound: trial.status === "valid" && !trial.outlier,
      }))
      .filter((dot) => dot.value != null);
    if (!dots.length) return empty("No responses yet", "Waiting for the rig.");
    const unused = dots.some((dot) => !dot.sound) && "Crosses are outliers, or not learned from.";
    return [plot(dots, atTrial, ceiling, onpick), unused && h("p.quiet", unused)];
  });
  return panel("responses", "Responses", unit, failure(error?.message), content);
}

function plot(dots, atTrial, ceiling, onpick) {
  // One artefact must not flatten the rest, so it is drawn at the edge instead.
  const sound = dots.filter((dot) => dot.sound);
  const values = (sound.length ? sound : dots).map((dot) => dot.value);
  const levels = ticks(Math.min(0, ...values), Math.max(0, ...values), 4);
  const [low, high] = [levels[0], levels.at(-1)];
  const [first, last] = [dots[0].trial - 1, Math.max(dots.at(-1).trial, 10)];
  const x = (trial) => LEFT + ((RIGHT - LEFT) * (trial - first)) / (last - first);
  const y = (value) =>
    BOTTOM - (BOTTOM - TOP) * Math.min(Math.max((value - low) / (high - low), 0), 1);
  const across = (name, value) => h(name, { x1: LEFT, x2: RIGHT, y1: y(value), y2: y(value) });
  const mark = ({ trial, value, sound, stimulus: settings }) => {
    const about = { key: trial, onclick: () => onpick(trial) };
    const title = h("title", `Trial ${trial}, ${stimulus(settings)}: ${number(value)}`);
    if (!sound)
      return h("path.unused", { ...about, key: -trial, d: cross(x(trial), y(value)) }, title);
    return h(
      "circle",
      { ...about, cx: x(trial), cy: y(value), r: dots.length > 300 ? 1.6 : 2.6 },
      title,
    );
  };
  return h(
    "svg.chart",
    {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      role: "img",
      "aria-label": count(dots.length, "response"),
    },
    levels.map((value) => [
      across("line.grid", value),
      h("text.y", { x: LEFT - 7, y: y(value) }, number(value)),
    ]),
    ticks(first, last, 5)
      .filter((trial) => trial > first && trial <= last && Number.isInteger(trial))
      .map((trial) => h("text.x", { x: x(trial), y: HEIGHT - 7 }, number(trial))),
    h("text.y", { x: LEFT - 7, y: HEIGHT - 11 }, "trial"),
    ceiling != null &&
      ceiling >= low &&
      ceiling <= high && [
        across("line.limit", ceiling),
        h("text.limit", { x: LEFT + 3, y: y(ceiling) + 11 }, "limit"),
      ],
    atTrial != null &&
      atTrial >= first &&
      h("line.cursor", { x1: x(atTrial), x2: x(atTrial), y1: TOP, y2: BOTTOM }),
    dots.map(mark),
  );
}

function cross(x, y) {
  return `M${x - 3} ${y - 3}l6 6m0 -6l-6 6`;
}

/** Round values that cover the range in at most about `steps` steps. */
function ticks(low, high, steps) {
  const rough = (high - low > 1e-300 ? high - low : 1) / steps;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= rough * 0.999);
  const from = Math.floor(low / step);
  const length = Math.max(Math.ceil(high / step) - from, 1) + 1;
  return Array.from({ length }, (_, k) => (from + k) * step);
}
