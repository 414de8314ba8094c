// The best stimulus so far, its interval and its runners-up.

import { h } from "../dom.js";
import { factorWithUnit, interval, number, percent, stimulus, withUnit } from "../format.js";
import { goalInWords, measure } from "../goals.js";
import { empty, failure, panel, table } from "../widgets.js";

export function recommendation(session, { data: best, error }) {
  const content = best ? ranking(best, measure(session.spec)) : !error && empty("Loading…");
  const target = h("span.quiet", goalInWords(session.spec));
  return panel("recommendation", "Recommendation", target, failure(error?.message), content);
}

function ranking(best, { name, unit }) {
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
    h("p", `${name}: ${withUnit(number(best.mean), unit)}, 90% interval ${interval(best)}`),
    best.probability_near_best != null &&
      h("p.quiet", `${percent(best.probability_near_best)} likely to be within 10% of the best stimulus now allowed`),
    table("Ranking", [first, "Mean#", "90% interval#", "Chart~"], rows),
    best.responses?.length > 1 && h("p.quiet", "There: ", best.responses.map(expected).join(" · ")),
  ];
}

function expected({ muscle, mean, unit }) {
  return `${muscle} ${withUnit(number(mean), unit)}`;
}
