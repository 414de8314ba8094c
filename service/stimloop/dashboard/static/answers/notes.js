// @ts-check
// Two panels that only some sessions have: the breaches, and what it learns from.

import { h } from "../dom.js";
import { clock, count, stimulus } from "../format.js";
import { failure, meter, panel, table } from "../widgets.js";

/** @import {Answered, Part, Sources, TrustedSource} from "../types.js" */

/** @param {Answered[]} trials */
export function breaches(trials) {
  const rows = trials
    .filter((trial) => trial.breach)
    .reverse()
    .map((trial) =>
      h(
        "tr",
        { key: trial.trial },
        h("td.numeric", trial.trial),
        h("td", clock(trial.time)),
        h("td", stimulus(trial.stimulus)),
        h("td.text", trial.breach, trial.status === "excluded" && " (excluded)"),
      ),
    );
  if (!rows.length) return null;
  const share = h("strong", `${rows.length} of ${count(trials.length, "trial")}`);
  const columns = ["Trial#", "Time", "Stimulus", "What happened"];
  return panel("breaches", "Breaches", share, table("List of breaches", columns, rows));
}

/** @param {Part<Sources>} part */
export function sources({ data, error }) {
  if (!data?.items.length && !error) return null;
  const gauge = (/** @type {TrustedSource} */ { label, session, muscle, trust }) => {
    const earlier = h("a", { href: `#/sessions/${session}` }, `session ${session?.slice(0, 8)}`);
    const shown = session ? [muscle && `${muscle} in `, earlier] : label;
    return meter(label, `${Math.round(100 * trust)}% trust`, trust, { shown });
  };
  const ranked = data?.items.toSorted((a, b) => b.trust - a.trust);
  return panel("sources", "Learning from", null, failure(error?.message), ranked?.map(gauge));
}
