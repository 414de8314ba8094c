// @ts-check
// One subject's sessions over time.

import { inOneLine } from "../aim.js";
import { get, may } from "../api.js";
import { askAboutHold, holdBanner } from "../control/holds.js";
import { h, memo } from "../dom.js";
import { number } from "../format.js";
import { began, listedState, sessionLink, sessionName } from "../names.js";
import { Poller } from "../poller.js";
import { button, choice, empty, failure, panel, table } from "../widgets.js";
import { trends } from "./trends.js";

/** @import {Answer, App, Session, Summary} from "../types.js" */

const POLL_MS = 5000;
const MOST_SESSIONS = 1000;
/** A result makes the server load its session, so older ones go without. */
const WITH_RESULTS = 30;

export class SubjectPage {
  title;
  #app;
  /** @type {Summary[] | null} Newest first. */
  #sessions = null;
  /** @type {Map<string, Answer & {sequence: number, words: string}>} */
  #outcomes = new Map();
  /** @type {Session["hold"]} */
  #hold = null;
  /** @type {Error | null} */
  #error = null;
  /** @type {(string | undefined)[]} */
  #pair = [];
  #closed = false;
  #poller = new Poller(
    () => this.#fetch(),
    () => POLL_MS,
  );

  /**
   * @param {App} app
   * @param {string} name
   */
  constructor(app, name) {
    this.#app = app;
    this.title = name;
    this.#poller.now();
  }

  close() {
    this.#closed = true;
    this.#poller.stop();
  }

  banner() {
    const release = () =>
      askAboutHold(this.#app, "holds/release", this.title, () => this.#poller.now());
    return this.#hold && holdBanner(this.#hold, may(this.#app.user, "clinician") && release);
  }

  view() {
    const [sessions, outcomes, { user }] = [this.#sessions, this.#outcomes, this.#app];
    const hold = () => askAboutHold(this.#app, "holds", this.title, () => this.#poller.now());
    const again =
      sessions?.[0] &&
      h("a.button.primary", { href: `#/new?from=${sessions[0].id}` }, "Same as last time");
    const actions = [
      may(user, "rig") && again,
      may(user, "clinician") && !this.#hold && button("Hold", hold),
    ];
    const head = [
      h("div.toolbar", h("h1", this.title), h("div.actions", actions)),
      failure(this.#error?.message),
    ];
    if (!sessions?.length)
      return [head, empty(sessions ? "This subject has no sessions" : "Loading…")];
    const row = (/** @type {Summary} */ session) =>
      h(
        "tr",
        { key: session.id },
        h("td.text", sessionLink(session)),
        h("td.wraps", began(session)),
        h("td.wraps", session.goal_title),
        h("td", listedState(session)),
        h("td.numeric", number(session.trials)),
        h("td.text", outcomes.get(session.id)?.words),
      );
    const columns = [
      "Session",
      "Started",
      "Goal",
      "State",
      "Trials#",
      "Result, with its 90% interval",
    ];
    return [
      head,
      memo(h("div"), [outcomes], () => trends(sessions, outcomes)),
      panel(
        "visits",
        "Sessions",
        this.#comparer(sessions),
        table("Sessions of this subject", columns, sessions.map(row)),
      ),
    ];
  }

  /** @param {Summary[]} sessions */
  #comparer(sessions) {
    if (sessions.length < 2) return null;
    const options = sessions.map((session) => [session.id, sessionName(session)]);
    const after = sessions.find(({ id }) => id === this.#pair[1]) ?? sessions[0];
    // A visit may hold several kinds of session: offer the last one of the same kind.
    const older = sessions.slice(sessions.indexOf(after) + 1);
    const alike = older.filter(({ goal, trials }) => goal === after.goal && trials > 0);
    const before = alike.find(({ title }) => title === after.title) ?? alike[0] ?? older[0];
    const pair = [this.#pair[0] ?? (before ?? sessions[0]).id, after.id];
    const select = (/** @type {string} */ label, /** @type {number} */ k) =>
      choice(label, options, pair[k], (/** @type {string} */ id) => {
        this.#pair[k] = id;
        this.#app.draw();
      });
    const go = h("a.button", { href: `#/compare/${pair.join("/")}` }, "Compare");
    return h("div.controls", select("Before", 0), select("After", 1), go);
  }

  async #fetch() {
    const { connection, draw } = this.#app;
    this.#error = await connection.watch(async () => {
      const { items } = await get("sessions", { subject: this.title, limit: MOST_SESSIONS });
      this.#sessions = items.toSorted((/** @type {Summary} */ a, /** @type {Summary} */ b) =>
        (b.date ?? b.created_at).localeCompare(a.date ?? a.created_at),
      );
      this.#hold = items.length ? (await get(`sessions/${items[0].id}`)).hold : null;
    });
    draw();
    for (const { id, sequence } of this.#sessions?.slice(0, WITH_RESULTS) ?? []) {
      if (this.#closed || connection.trouble) return;
      if (this.#outcomes.get(id)?.sequence === sequence) continue;
      await connection.attempt(async () => {
        const answer = await get(`sessions/${id}/answer`);
        const outcome = { ...answer, sequence, words: inOneLine(answer) };
        this.#outcomes = new Map(this.#outcomes).set(id, outcome);
      });
      draw();
    }
  }
}
