// The best stimulus so far, its interval and its runners-up.

import { h } from "../dom.js";
import { RESPONSE_UNIT, factorWithUnit, interval, number, stimulus } from "../format.js";
import { empty, failure, panel, table } from "../widgets.js";

export function recommendation(session, { data: best, error }) {
  const content = best ? ranking(best) : !error && empty("Loading…");
  const target = h("span.quiet", objective(session.spec));
  return panel("recommendation", "Recommendation", target, failure(error?.message), content);
}

function objective({ muscles, objective }) {
  if (!muscles) return "";
  if (!objective) return muscles.length > 1 ? "for the sum of all muscles" : `for ${muscles[0]}`;
  const terms = Object.entries(objective.weights)
    .filter(([, weight]) => weight)
    .map(([muscle, weight]) => (weight === 1 ? muscle : `${weight} × ${muscle}`));
  return `for ${terms.join(" + ")}`;
}

function ranking(best) {
  if (!best.trials) return empty("None yet", "It appears with the first responses.");
  if (!best.stimulus) return empty("None yet", "No allowed stimulus stands out so far.");
  const candidates = [best, ...best.runners_up];
  const low = Math.min(...candidates.map((each) => each.lower));
  const high = Math.max(...candidates.map((each) => each.upper));
  const at = (value) => `${4 + (92 * (value - low)) / (high - low || 1)}%`;
  const rows = candidates.map((each, k) =>
    h(
      "tr",
      { class: k === 0 && "first" },
      h(
        "td",
        Object.values(each.stimulus)
          .map((value) => value ?? "none")
          .join(" / "),
      ),
      h("td.numeric", number(each.mean)),
      h("td.numeric", interval(each)),
      h(
        "td.whisker",
        h(
          "svg",
          { "aria-hidden": "true" },
          h("line", { x1: at(each.lower), x2: at(each.upper), y1: "50%", y2: "50%" }),
          h("circle", { cx: at(each.mean), cy: "50%", r: 3.5 }),
        ),
      ),
    ),
  );
  const factors = Object.keys(best.stimulus);
  const first = factors.length > 2 ? "Stimulus" : `${factors.map(factorWithUnit).join(" / ")} `;
  return [
    h("p.winner", stimulus(best.stimulus)),
    h("p", `${number(best.mean)} ${RESPONSE_UNIT}, 90% interval ${interval(best)}`),
    h("p.quiet", `${percent(best.probability_near_best)} likely to be within 10% of the best`),
    table("Ranking", [first, "Mean#", "90% interval#", ""], rows),
  ];
}

/** Never rounded to a certainty. */
function percent(probability) {
  if (probability > 0.99) return "Over 99%";
  return probability < 0.01 ? "Under 1%" : `${Math.round(100 * probability)}%`;
}
