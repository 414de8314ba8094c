// @ts-check
// Each site's therapeutic window: a bar along the intensity, and the same as a table.

import { h } from "../dom.js";
import { figure } from "../figures/figure.js";
import { BAND, INK, key, LINE, MUTED, plot, WARNING } from "../figures/plot.js";
import { factorWithUnit, number, shortened, stimulus } from "../format.js";
import { levels } from "../session/layout.js";
import { empty, table } from "../widgets.js";

/** @import {Context, View} from "./views.js" */
/** @import {Factor, FoundWindow, Windows} from "../types.js" */

const MOST_BARS = 64;
const LETTER_PX = 7;

/**
 * @param {Context} context
 * @returns {View | null}
 */
export function windowsView({ feed }) {
  const { aim, spec } = feed.session;
  const factor = spec.space.factors.find(({ name }) => name === aim.along);
  if (aim.table !== "windows" || !factor) return null;
  return {
    name: aim.title,
    request: () => ({ path: "windows" }),
    draw(/** @type {Windows} */ { items, trials }) {
      if (!trials) return empty("No responses yet", "Waiting for the rig.");
      const many = items.length > MOST_BARS;
      const shown = many ? items.filter((item) => item.trials).slice(0, MOST_BARS) : items;
      const legend = key([
        ["bar", LINE, "window"],
        ["line", INK, "its start, 90% interval"],
        ["shade", MUTED, "cleared, without the benefit"],
        ["triangle", WARNING, "side effect"],
        ["rule", INK, "limit"],
      ]);
      const some = many ? ` It shows ${shown.length} of ${number(items.length)} sites.` : "";
      const note = h("p.quiet", `Nothing is known where a row is blank.${some}`);
      return [
        figure("Therapeutic windows", {}, bars(factor, shown), legend, note),
        windowsTable(items),
      ];
    },
  };
}

/** @param {FoundWindow} item */
function siteOf(item) {
  return stimulus(item.stimulus) || "the site";
}

/**
 * @param {Factor} factor
 * @param {FoundWindow[]} items
 */
function bars(factor, items) {
  const all = levels(factor).map(Number);
  const [lowest, highest] = [Math.min(...all), Math.max(...all)];
  const rows = items.map((item, row) => ({ ...item, row }));
  const windows = rows.filter(({ from }) => from != null);
  const cleared = rows.filter(({ to }) => to != null);
  // Each reaches a little past its ends, so that a window of one level has a width too.
  const bar = { y: "row", x2: "to", insetLeft: -5, insetRight: -5, title: "words" };
  const longest = Math.max(...items.map((item) => siteOf(item).length));
  const label = factorWithUnit(factor.name);
  return plot(`Window of ${label} at each site`, (width) => {
    const letters = Math.min(longest, Math.floor((0.4 * width) / LETTER_PX));
    return {
      height: 60 + (items.length > 12 ? 22 : 38) * items.length,
      marginLeft: 16 + LETTER_PX * letters,
      x: {
        label: shortened(label),
        type: factor.range?.scale === "log" ? "log" : "linear",
        domain: [lowest, highest],
        inset: 14,
        grid: true,
      },
      y: {
        type: "band",
        label: null,
        domain: rows.map(({ row }) => row),
        tickFormat: (/** @type {number} */ row) => shortened(siteOf(items[row]), letters),
        padding: 0.35,
        grid: false,
      },
      marks: [
        Plot.barX(cleared, { ...bar, x1: lowest, fill: MUTED, fillOpacity: BAND }),
        Plot.barX(windows, { ...bar, x1: "from", fill: LINE, ariaDescription: "windows" }),
        Plot.ruleY(windows, { y: "row", x1: "from_lower", x2: "from_upper", stroke: INK }),
        Plot.tickX(rows, { y: "row", x: "limit", stroke: INK, strokeWidth: 2 }),
        Plot.dot(rows, { y: "row", x: "side_effect_at", symbol: "triangle", r: 5, fill: WARNING }),
        Plot.text(
          rows.filter(({ trials }) => !trials),
          { y: "row", x: lowest, text: "words", textAnchor: "start", dx: 8 },
        ),
      ],
    };
  });
}

/** @param {FoundWindow[]} items */
function windowsTable(items) {
  const rows = items.map((item) =>
    h(
      "tr",
      h("td.wraps", siteOf(item)),
      h("td.text", item.words),
      h("td.numeric", item.confidence == null ? "–" : percent(item.confidence)),
      h("td.numeric", number(item.trials)),
    ),
  );
  const columns = ["Site", "Window, and why it ends", "Sure#", "Trials#"];
  return table("Windows", columns, rows);
}

/** @param {number} chance */
function percent(chance) {
  return `${Math.min(Math.round(100 * chance), 99)}%`;
}
