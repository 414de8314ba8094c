// The trials and the audit trail, newest first, a page at a time.

import { get } from "../api.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { button, empty, failure, field, pager, tabs } from "../widgets.js";
import { eventTable, trialTable } from "./tables.js";

const ROWS = 10;
const LAST_TRIAL = 999_999_998;
const INTERVENTIONS = [
  "paused",
  "resumed",
  "finished",
  "disabled",
  "enabled",
  "tightened",
  "excluded",
  "skipped",
  "withdrawn",
  "noted",
  "imported",
];
const TABS = {
  Trials: { path: "trials" },
  Interventions: { path: "events", type: INTERVENTIONS },
  "Audit trail": { path: "events" },
};

export class LogPanel {
  #feed;
  #commands;
  #connection;
  #changed;
  #tab = "Trials";
  #trail = [];
  #verdict = null;

  constructor(feed, commands, connection, changed) {
    this.#feed = feed;
    this.#commands = commands;
    this.#connection = connection;
    this.#changed = changed;
  }

  request() {
    const { path, type } = TABS[this.#tab];
    const query = { order: "newest", limit: ROWS, cursor: this.#trail.at(-1), type };
    return { tab: this.#tab, path, query };
  }

  showTrial(trial) {
    this.#open("Trials", [trial + 1]);
    document.querySelector(".log").scrollIntoView({ block: "nearest" });
  }

  view() {
    const open = (tab) => this.#open(tab, []);
    const tools = this.#tab === "Trials" ? this.#finder() : this.#checker();
    return h(
      "section.panel.log",
      { "aria-label": "History" },
      h("div.panel-head", tabs(Object.keys(TABS), this.#tab, open), tools),
      failure(this.#feed.log.error?.message),
      this.#page(),
    );
  }

  #page() {
    const { session, log } = this.#feed;
    if (!log.data || log.request.tab !== this.#tab) return !log.error && empty("Loading…");
    const { items, next_cursor } = log.data;
    const turn = pager(this.#trail, next_cursor, (trail) => this.#open(this.#tab, trail));
    if (!items.length) return [empty(`No ${this.#tab.toLowerCase()} yet`), turn];
    if (this.#tab === "Trials") return [trialTable(items, session, this.#commands), turn];
    return [eventTable(this.#tab, items), turn];
  }

  #open(tab, trail) {
    this.#tab = tab;
    this.#trail = trail;
    this.#changed();
  }

  #finder() {
    const onsubmit = (event) => {
      event.preventDefault();
      this.showTrial(event.target.elements.trial.valueAsNumber);
    };
    const input = { type: "number", name: "trial", min: 1, max: LAST_TRIAL, required: true };
    return h(
      "form.controls",
      { onsubmit },
      field("Go to trial", h("input", input)),
      h("button", "Go"),
    );
  }

  #checker() {
    return h(
      "div.controls",
      this.#verdict,
      button("Check the hash chain", () => this.#check()),
    );
  }

  async #check() {
    const error = await this.#connection.attempt(async () => {
      const { intact, events, head, problem } = await get(`${this.#feed.path}/audit`);
      this.#verdict = intact
        ? h(
            "p.verdict",
            { role: "status" },
            `Intact: ${count(events, "event")}, head `,
            h("code", head),
          )
        : failure(`The audit trail was altered: ${problem}.`);
    });
    if (error) this.#verdict = failure(error.message);
    this.#changed();
  }
}
