// Keeps one session's data fresh at a small, bounded cost to the server.
//
// Every second it asks for the events after the last it saw, which is an empty list while nothing
// happens. The rest is read only after a change, and less often when the server is slow to reply.
// stim_sim/bench/dashboard_load.py makes the same requests: change the two together.

import { get } from "../api.js";
import { Poller } from "../poller.js";
import { Responses } from "./responses.js";

const POLL_MS = 1000;
const POLL_TIMEOUT_MS = 10_000;
const REST_PER_WORK = 25;
const LONGEST_REST_MS = 5000;

export class Feed {
  session = null;
  /** Why the session cannot be read at all. */
  error = null;
  responses = new Responses();
  /** Each part has its `data`, the `request` that gave it, and its `error`. */
  best = {};
  map = {};
  log = {};
  #connection;
  #wanted;
  #onChange;
  #seen = 0;
  #readingMs = 0;
  #state = new Poller(
    () => this.#poll(),
    () => POLL_MS,
  );
  #details = new Poller(
    () => this.#refresh(),
    () => Math.min(Math.max(POLL_MS, REST_PER_WORK * this.#readingMs), LONGEST_REST_MS),
  );

  /** `wanted.map()` and `wanted.log()` give the path and query of what the page shows. */
  constructor(id, connection, wanted, onChange) {
    this.path = `sessions/${encodeURIComponent(id)}`;
    this.#connection = connection;
    this.#wanted = wanted;
    this.#onChange = onChange;
    this.#state.now();
  }

  close() {
    this.#state.stop();
    this.#details.stop();
  }

  /** After the reader has chosen something else to look at. */
  refresh() {
    this.#details.now();
  }

  /** The reply to a command is the session, so its effect shows without waiting for a poll. */
  accept(session) {
    if (session.sequence < this.session?.sequence) return;
    const prompt = session.state !== this.session?.state;
    this.session = session;
    if (prompt) this.refresh();
  }

  async #poll() {
    this.error = await this.#connection.watch(async () => {
      // After a break the server may be on a restored database, whose log is shorter.
      const afresh = !this.session || this.error || this.#connection.trouble;
      const since = { cursor: this.#seen };
      const news = afresh ? null : await get(`${this.path}/events`, since, POLL_TIMEOUT_MS);
      if (news?.items.length === 0) return;
      const session = await get(this.path);
      if (news && !news.next_cursor) {
        this.responses.notice(news.items);
        this.#seen = news.items.at(-1).sequence;
      } else {
        this.responses.forget();
        this.#seen = session.sequence;
      }
      if (afresh) this.session = null;
      this.accept(session);
    });
    this.#onChange();
  }

  async #refresh() {
    if (!this.session || this.#connection.trouble) return;
    const started = performance.now();
    await this.#read("best", { path: "best" });
    await this.#read("map", this.#wanted.map());
    await this.#read("log", this.#wanted.log());
    const { responses } = this;
    if (responses.due) {
      responses.error = await this.#connection.attempt(() => responses.update(this.path));
    }
    // Before drawing, which costs the server nothing.
    this.#readingMs = performance.now() - started;
    this.#onChange();
  }

  async #read(name, request) {
    // The past does not change.
    const sequence = request.query?.at_trial == null ? this.session.sequence : null;
    const version = JSON.stringify([request, sequence]);
    if (this[name].version === version) return;
    const error = await this.#connection.attempt(async () => {
      const data = await get(`${this.path}/${request.path}`, request.query);
      this[name] = { data, request, version };
    });
    // A refusal stands until something changes; a failure of the server is tried again.
    if (error?.unreachable) this[name] = { ...this[name], version: null, error };
    else if (error) this[name] = { request, version: error.status < 500 && version, error };
  }
}
