// @ts-check
// Two sessions side by side on one scale, and their difference.

import { withInterval } from "../answers/curves.js";
import { atSite } from "../answers/sites.js";
import { thresholdInWords } from "../answers/thresholds.js";
import { get } from "../api.js";
import { h, memo } from "../dom.js";
import { curveKey } from "../figures/curve.js";
import { figure } from "../figures/figure.js";
import { agree, asCurve, drawSlice, isCurve } from "../figures/slice.js";
import {
  count,
  factorName,
  interval,
  level,
  number,
  stimulus,
  unitOf,
  withUnit,
} from "../format.js";
import { measure } from "../goals.js";
import { began, sessionLink, sessionName, subjectLink } from "../names.js";
import { markKey, marksIn } from "../session/cells.js";
import { choice, empty, failure, panel, table } from "../widgets.js";

/** @import {App, Estimate, Interval, Level, Point, Session, Stimulus, Threshold} from "../types.js" */
/**
 * @typedef {{best: Stimulus | null, held: Stimulus, points: Point[]}} Side
 *
 * @typedef {object} Comparison
 * @property {string | null} muscle
 * @property {(string | null)[]} comparable
 * @property {string[]} axes
 * @property {Side} before
 * @property {Side} after
 * @property {Point[]} difference
 * @property {boolean} independent
 * @property {{factor: string, before: Level, after: Level, distance: number | null, pitches: number | null}[]} moves
 * @property {{factor: string, before: Threshold, after: Threshold, change: Estimate | null}[]} thresholds
 * @property {Feature[]} curves
 *
 * @typedef {object} Feature
 * @property {string | null} muscle
 * @property {Stimulus} stimulus
 * @property {"onset" | "midpoint" | "plateau"} feature
 * @property {Interval | null} before
 * @property {Interval | null} after
 * @property {Estimate | null} change
 */

export class ComparePage {
  title = "Comparison";
  #app;
  #ids;
  /** @type {{sessions: Session[], comparison: Comparison} | null} */
  #data = null;
  /** @type {Error | null} */
  #error = null;

  /**
   * @param {App} app
   * @param {string} before
   * @param {string} after
   */
  constructor(app, before, after) {
    this.#app = app;
    this.#ids = [before, after].map(encodeURIComponent);
    this.#fetch(null);
  }

  close() {}

  get settings() {
    return this.#data?.sessions[1].settings;
  }

  view() {
    const data = this.#data;
    if (!data) return [h("h1", "Comparison"), failure(this.#error?.message) ?? empty("Loading…")];
    const { sessions, comparison } = data;
    const [before, after] = sessions;
    const options = comparison.comparable.map((muscle) => [
      muscle,
      measure(after.spec, muscle).name,
    ]);
    const muscle =
      options.length > 1 &&
      choice("Response", options, comparison.muscle, (/** @type {string | null} */ name) =>
        this.#fetch(name),
      );
    const about = (/** @type {string} */ when, /** @type {Session} */ session) =>
      h(
        "span",
        `${when}: `,
        before.subject !== after.subject && `${session.subject}, `,
        sessionLink(session),
        ` (${began(session)}, ${count(session.trials, "trial")})`,
      );
    return [
      h("div.toolbar", h("h1", subjectLink(after.subject), ": comparison"), muscle),
      h("p.quiet", about("Before", before), " · ", about("After", after)),
      failure(this.#error?.message),
      changes(comparison, after),
      h(
        "section.panel",
        { "aria-label": "Side by side" },
        memo(h("div"), [data], () => pictures(sessions, comparison)),
      ),
    ];
  }

  /** @param {string | null} muscle */
  async #fetch(muscle) {
    const [before, after] = this.#ids;
    this.#error = await this.#app.connection.attempt(async () => {
      const sessions = [await get(`sessions/${before}`), await get(`sessions/${after}`)];
      this.#data = {
        sessions,
        comparison: await get(`sessions/${after}/comparison`, { before, muscle }),
      };
    });
    this.#app.draw();
  }
}

/** @param {Estimate} change */
function clear({ lower, upper }) {
  return lower > 0 || upper < 0;
}

/**
 * @param {Estimate} change
 * @param {string | null} unit
 */
function signed(change, unit) {
  return `${withUnit(`${change.mean > 0 ? "+" : ""}${number(change.mean)}`, unit)} (${interval(change)})`;
}

/**
 * @param {Estimate | null} change
 * @param {string | null} unit
 */
function changeCell(change, unit) {
  const emphasis = { class: change && clear(change) && "strong" };
  return h("td.numeric", emphasis, change ? signed(change, unit) : "–");
}

/**
 * @param {Comparison} comparison
 * @param {Session} later
 */
function changes({ muscle, moves, thresholds, curves, independent }, { goal, spec }) {
  const which = muscle && goal !== "threshold" ? "strongest" : "best";
  const move = (
    /** @type {Comparison["moves"][number]} */ { factor, before, after, distance, pitches },
  ) => {
    const far =
      pitches != null
        ? count(pitches, "electrode spacing") +
          (distance == null || number(pitches) === number(distance)
            ? ""
            : `, or ${number(distance)} in the layout's units`)
        : distance != null && withUnit(number(distance), unitOf(factor));
    const moved = `moved from ${level(factor, before)} to ${level(factor, after)}${far ? `: ${far}` : ""}`;
    return h(
      "p.headline",
      `The ${which} ${factorName(factor)} ${before === after ? `is still ${level(factor, after)}` : moved}.`,
    );
  };
  const rows = thresholds.map(({ factor, before, after, change }) =>
    h(
      "tr",
      h("td", `${after.muscle ?? "response"}${atSite(after.stimulus)}`),
      [before, after].map((item) => h("td.numeric", thresholdInWords(item, factor))),
      changeCell(change, unitOf(factor)),
    ),
  );
  const features = curves.map(({ muscle, stimulus: site, feature, before, after, change }) => {
    const measured = measure(spec, muscle);
    const unit =
      feature === "plateau" ? measured.unit : unitOf(spec.objective?.curve?.factor ?? "");
    return h(
      "tr",
      h(
        "td.wraps",
        `${measured.name} ${feature === "plateau" ? "plateau or peak" : feature}${atSite(site)}`,
      ),
      [before, after].map((found) => h("td.numeric", withInterval(found, unit))),
      changeCell(change, unit),
    );
  });
  return panel(
    "changes",
    "What changed",
    null,
    moves.map(move),
    rows.length > 0 &&
      table(
        "Thresholds, with 90% intervals",
        ["Threshold of", "Before#", "After#", "Change#"],
        rows,
      ),
    features.length > 0 &&
      table(
        "Recruitment, with 90% intervals",
        ["Feature", "Before#", "After#", "Change#"],
        features,
      ),
    moves.length + rows.length + features.length === 0 &&
      h("p.quiet", "There are no two answers to compare yet."),
    !independent &&
      h(
        "p.notice.caution",
        "One session learned from the other. That pulls them together, so a real change can look smaller than it is.",
      ),
  );
}

/**
 * The threshold or the onset of the curve that is drawn.
 * @param {Comparison} comparison
 * @param {"before" | "after"} when
 */
function landmark(comparison, when) {
  const {
    muscle,
    thresholds,
    curves,
    [when]: { held },
  } = comparison;
  const drawn = (/** @type {Threshold | Feature} */ item) =>
    (muscle == null || item.muscle === muscle) && agree(item.stimulus, held);
  const hunted = thresholds.map((each) => each[when]).find(drawn);
  if (hunted?.status === "found")
    return { ...hunted, value: Number(hunted.threshold), name: "threshold" };
  const onset = curves.find((each) => each.feature === "onset" && drawn(each))?.[when];
  return onset ? { ...onset, name: "onset" } : undefined;
}

/**
 * @param {Session[]} sessions
 * @param {Comparison} comparison
 */
function pictures(sessions, comparison) {
  const { muscle, axes, before, after, difference } = comparison;
  const spanning = [...before.points, ...after.points];
  const along = isCurve(sessions[1].spec.space.factors.filter(({ name }) => axes.includes(name)));
  const all = along ? spanning.flatMap(({ stimulus }) => stimulus[axes[0]] ?? []).map(Number) : [];
  /** @type {[number, number] | undefined} */
  const levels = all.length ? [Math.min(...all), Math.max(...all)] : undefined;
  // These goals ask about the whole curve, and recommend no point on it.
  const ringed = sessions.map(({ goal }) => !along || !["threshold", "curve"].includes(goal));
  const measured = measure(sessions[1].spec, muscle);
  const axesOf = (/** @type {Session} */ { spec }) =>
    axes.flatMap((name) => spec.space.factors.filter((f) => f.name === name));
  const sides = [before, after].map(({ best, held, points }, k) => ({
    id: `side-${k}`,
    title: `${k ? "After" : "Before"} · ${sessionName(sessions[k])}${Object.keys(held).length ? `, at ${stimulus(held)}` : ""}`,
    axes: axesOf(sessions[k]),
    points,
    measure: measured,
    spanning,
    levels,
    mark: landmark(comparison, k ? "after" : "before"),
    marksOf: (/** @type {Point} */ point) => [
      ...(best && ringed[k] && agree(point.stimulus, best) ? ["recommended"] : []),
      ...(point.allowed ? [] : ["not allowed"]),
    ],
  }));
  const change = {
    id: "difference",
    title: "After minus before",
    axes: axesOf(sessions[1]),
    points: difference,
    measure: { ...measured, label: `change in ${measured.label}` },
    change: true,
    levels,
    rule: { value: 0, name: "no change" },
    marksOf: (/** @type {Point} */ point) => (clear(point) ? ["changed"] : []),
  };
  const slices = [...sides, change];
  const words = (/** @type {Point} */ point) => `change ${signed(point, measured.unit)}`;
  const parts = slices.map((slice) =>
    figure(
      slice.title,
      { tools: false },
      drawSlice(slice, { lettering: 1.5, ...(slice === change && { words }) }),
    ),
  );
  const changed = `The 90% interval of the change excludes zero at ${difference.filter(clear).length} of ${count(difference.length, "point")}.`;
  return figure(
    `Predicted ${measured.name}, on one scale`,
    {},
    h("div.multiples.three", parts),
    isCurve(change.axes)
      ? curveKey(slices.map(asCurve))
      : markKey([...new Set(slices.flatMap(marksIn))]),
    h("p.quiet", changed),
  );
}
