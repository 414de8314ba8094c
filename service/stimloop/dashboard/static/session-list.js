// Finding a session by subject, state or date.

import { get } from "./api.js";
import { h } from "./dom.js";
import { dateAndTime, number } from "./format.js";
import { began, listedState, sessionLink, subjectLink } from "./names.js";
import { Poller } from "./poller.js";
import { choice, empty, failure, field, pager, table } from "./widgets.js";

const POLL_MS = 3000;
const PAGE = 50;
const FILTERS = ["search", "state", "from", "to"];
const STATES = [["", "any"], ...["active", "paused", "finished"].map((state) => [state, state])];

export class SessionList {
  title = "Sessions";
  #app;
  #filters;
  #trail = [];
  #page = null;
  #error = null;
  #poller = new Poller(
    () => this.#fetch(),
    () => POLL_MS,
  );

  constructor(app, query) {
    this.#app = app;
    this.#filters = Object.fromEntries(FILTERS.map((name) => [name, query.get(name) ?? ""]));
    this.#poller.now();
  }

  close() {
    this.#poller.stop();
  }

  view() {
    const input = (name, attributes) =>
      h("input", {
        ...attributes,
        value: this.#filters[name],
        oninput: (event) => this.#filter(name, event.target.value),
      });
    const day = { type: "date", max: "9998-12-31" };
    return [
      h("h1", "Sessions"),
      h(
        "section.panel",
        h(
          "div.controls",
          { role: "search" },
          field("Subject", input("search", { type: "search", maxlength: 200 })),
          choice("State", STATES, this.#filters.state, (state) => this.#filter("state", state)),
          field("From", input("from", day)),
          field("To", input("to", day)),
        ),
        failure(this.#error?.message) ?? this.#results(),
      ),
    ];
  }

  #results() {
    if (!this.#page) return empty("Loading…");
    const { items, next_cursor, filtered } = this.#page;
    if (!items.length && filtered) return empty("No session matches", "Try fewer filters.");
    if (!items.length) {
      const start = h("a", { href: "#/new" }, "Set one up");
      return empty("No sessions yet", start, ", or let a rig make it.");
    }
    const columns = [
      "Subject",
      "Session",
      "Goal",
      "State",
      "Trials#",
      "Started",
      "Last event",
      "Id",
    ];
    return [
      table("Sessions", columns, items.map(row)),
      pager(this.#trail, next_cursor, (trail) => this.#turn(trail)),
    ];
  }

  #filter(name, value) {
    this.#filters[name] = value;
    // In the address, so that Back from a session finds the same list.
    const query = new URLSearchParams(Object.entries(this.#filters).filter(([, text]) => text));
    history.replaceState(null, "", `#/?${query}`);
    this.#turn([]);
  }

  #turn(trail) {
    this.#trail = trail;
    this.#poller.now();
  }

  async #fetch() {
    const { search, state, from, to } = this.#filters;
    const wanted = { search: search.trim(), state, since: midnight(from), before: midnight(to, 1) };
    this.#error = await this.#app.connection.watch(async () => {
      const page = await get("sessions", { ...wanted, limit: PAGE, cursor: this.#trail.at(-1) });
      this.#page = { ...page, filtered: Object.values(wanted).some(Boolean) };
    });
    this.#app.draw();
  }
}

/** The start of a day where the reader is, in UTC. Null if `day` is not a date. */
function midnight(day, daysLater = 0) {
  const moment = new Date(`${day}T00:00`);
  moment.setDate(moment.getDate() + daysLater);
  return moment.toJSON();
}

function row(session) {
  return h(
    "tr",
    { key: session.id },
    h("td.text", subjectLink(session.subject)),
    h("td.text", sessionLink(session)),
    h("td", session.goal_title),
    h("td", listedState(session)),
    h("td.numeric", number(session.trials)),
    h("td", began(session)),
    h("td", dateAndTime(session.updated_at)),
    h("td.quiet", h("code", session.id.slice(0, 8))),
  );
}
