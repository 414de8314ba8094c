// The answer so far: its main findings, its runners-up, and what an earlier release said.

import { findingName, inOneLine, mainFindings } from "../aim.js";
import { h } from "../dom.js";
import { factorWithUnit, interval, number, stimulus, withUnit } from "../format.js";
import { empty, failure, panel, table } from "../widgets.js";

export function recommendation({ session: { aim }, answer: { data, error }, best, conclusions }) {
  return panel(
    "recommendation",
    aim.along ? "Result" : "Recommendation",
    h("span.quiet", `To find ${aim.question}`),
    failure(error?.message),
    data ? findings(data, aim, best.data) : !error && empty("Loading…"),
    data && asGiven(data, conclusions),
  );
}

function findings(answer, { along }, best) {
  if (!answer.trials) return empty("None yet", "It appears with the first responses.");
  if (!answer.items.length) return empty("None yet", "No allowed stimulus stands out so far.");
  const main = mainFindings(answer);
  // A level that is all there is to say of its response is as much the answer as the site.
  const stands = (item) =>
    item.factor && !main.some((other) => other !== item && other.response === item.response);
  const line = (item) =>
    h("p", `${findingName(item)}: `, h("strong", { class: stands(item) && "winner" }, item.words));
  const rivals = answer.items.filter(
    (item) => item.value != null && findingName(item) === findingName(main[0]),
  );
  return [
    h("p.winner", stimulus(main[0].stimulus)),
    h("div.findings", { tabindex: main.length > 4 && 0 }, main.map(line)),
    h("p.quiet", "Intervals are 90%. ", answer.remark),
    !along && rivals.length > 1 && ranking(rivals),
    !along &&
      best?.responses.length > 1 &&
      h("p.quiet", "There: ", best.responses.map(expected).join(" · ")),
  ];
}

function asGiven(today, { data, error } = {}) {
  if (error) return h("p.notice.caution", `${error.message}.`);
  const given = data?.items.find(({ computed_by }) => computed_by !== today.computed_by);
  if (!given) return null;
  return h(
    "div",
    { role: "group", "aria-label": "As given" },
    h("p.notice", `As given by stimloop ${given.computed_by}: ${inOneLine(given)}`),
    h("p.quiet", given.remark, ` The answer above is by stimloop ${today.computed_by}.`),
  );
}

function ranking(candidates) {
  const low = Math.min(...candidates.map((each) => each.lower));
  const high = Math.max(...candidates.map((each) => each.upper));
  const at = (value) => `${4 + (92 * (value - low)) / (high - low || 1)}%`;
  const rows = candidates.map((each) =>
    h(
      "tr",
      { class: each.main && "first" },
      h(
        "td",
        Object.values(each.stimulus)
          .map((value) => value ?? "none")
          .join(" / "),
      ),
      h("td.numeric", number(each.value)),
      h("td.numeric", interval(each)),
      h(
        "td.whisker",
        h(
          "svg",
          { "aria-hidden": "true" },
          h("line", { x1: at(each.lower), x2: at(each.upper), y1: "50%", y2: "50%" }),
          h("circle", { cx: at(each.value), cy: "50%", r: 3.5 }),
        ),
      ),
    ),
  );
  const factors = Object.keys(candidates[0].stimulus);
  const first = factors.length > 2 ? "Stimulus" : `${factors.map(factorWithUnit).join(" / ")} `;
  return table("Ranking", [first, "Mean#", "90% interval#", "Chart~"], rows);
}

function expected({ muscle, mean, unit }) {
  return `${muscle} ${withUnit(number(mean), unit)}`;
}
