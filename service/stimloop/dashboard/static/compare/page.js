// @ts-check
// Two sessions side by side on one scale, and their difference.

import { findingName, measure, predicted } from "../aim.js";
import { get } from "../api.js";
import { h, memo } from "../dom.js";
import { agree, isCurve, sideBySide } from "../figures/slice.js";
import { at, count, factorName, interval, level, number, unitOf, withUnit } from "../format.js";
import { began, sessionLink, sessionName, subjectLink } from "../names.js";
import { choice, empty, failure, panel, table } from "../widgets.js";

/** @import {App, Comparison, Estimate, Finding, Move, Point, Session} from "../types.js" */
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
    const options = comparison.comparable.map((name) => [name, measure(after.aim, name).name]);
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
 * @param {string | null | undefined} unit
 */
function signed(change, unit) {
  return `${withUnit(`${change.mean > 0 ? "+" : ""}${number(change.mean)}`, unit)} (${interval(change)})`;
}

/**
 * @param {Comparison} comparison
 * @param {Session} later
 */
function changes({ muscle, moves, findings, independent }, { aim }) {
  const which = muscle && !aim.settles ? "strongest" : "best";
  const move = (/** @type {Move} */ { factor, before, after, distance, pitches }) => {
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
  const rows = findings.map(({ before, after, change }) =>
    h(
      "tr",
      h("td.wraps", findingName(after) + at(after.stimulus)),
      [before, after].map(({ words }) => h("td.numeric", words)),
      h(
        "td.numeric",
        { class: change && clear(change) && "strong" },
        change ? signed(change, after.unit) : "–",
      ),
    ),
  );
  const columns = ["Finding", "Before#", "After#", "Change#"];
  return panel(
    "changes",
    "What changed",
    null,
    moves.map(move),
    rows.length > 0 && table("Findings, with 90% intervals", columns, rows),
    moves.length + rows.length === 0 && h("p.quiet", "There are no two answers to compare yet."),
    !independent &&
      h(
        "p.notice.caution",
        "One session learned from the other. That pulls them together, so a real change can look smaller than it is.",
      ),
  );
}

/**
 * @param {Session[]} sessions
 * @param {Comparison} comparison
 */
function pictures(sessions, comparison) {
  const { muscle, axes, before, after, difference, findings } = comparison;
  const spanning = [...before.points, ...after.points];
  const along = isCurve(sessions[1].spec.space.factors.filter(({ name }) => axes.includes(name)));
  const all = along ? spanning.flatMap(({ stimulus }) => stimulus[axes[0]] ?? []).map(Number) : [];
  /** @type {[number, number] | undefined} */
  const levels = all.length ? [Math.min(...all), Math.max(...all)] : undefined;
  // A goal that asks about a whole curve recommends no point on it.
  const ringed = sessions.map(({ aim }) => !along || aim.along !== axes[0]);
  const measured = predicted(sessions[1].aim, muscle);
  const drawn = (/** @type {Finding} */ { response, factor, value }) =>
    (muscle == null || response === muscle) && factor === axes[0] && value != null;
  const axesOf = (/** @type {Session} */ { spec }) =>
    axes.flatMap((name) => spec.space.factors.filter((f) => f.name === name));
  const sides = [before, after].map(({ best, held, points }, k) => ({
    title: `${k ? "After" : "Before"} · ${sessionName(sessions[k])}${at(held)}`,
    axes: axesOf(sessions[k]),
    points,
    measure: measured,
    spanning,
    levels,
    landmarks: findings
      .map((pair) => (k ? pair.after : pair.before))
      .filter((found) => drawn(found) && agree(found.stimulus, held)),
    marksOf: (/** @type {Point} */ point) => [
      ...(best && ringed[k] && agree(point.stimulus, best) ? ["recommended"] : []),
      ...(point.allowed ? [] : ["not allowed"]),
    ],
  }));
  const change = {
    title: "After minus before",
    axes: axesOf(sessions[1]),
    points: /** @type {Point[]} */ (difference),
    measure: { ...measured, label: `change in ${measured.label}` },
    change: true,
    levels,
    rule: { value: 0, name: "no change" },
    marksOf: (/** @type {Point} */ point) => (clear(point) ? ["changed"] : []),
    words: (/** @type {Point} */ point) => `change ${signed(point, measured.unit)}`,
  };
  const slices = [...sides, change].map((slice) => ({ ...slice, lettering: 1.5 }));
  const changed = `The 90% interval of the change excludes zero at ${difference.filter(clear).length} of ${count(difference.length, "point")}.`;
  const options = { size: "three", footer: h("p.quiet", changed) };
  return sideBySide(`Predicted ${measured.name}, on one scale`, slices, options);
}
