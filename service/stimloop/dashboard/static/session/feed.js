// Keeps one session's data fresh at a small, bounded cost to the server.
//
// Every second it asks for the events after the last it saw, which is an empty list while nothing
// happens. The rest is read only after a change, and less often when the server is slow to reply.
// stim_sim/bench/dashboard_load.py makes the same requests: change the two together.

import { get, serverNow } from "../api.js";
import { Poller } from "../poller.js";
import { Responses } from "./responses.js";

const POLL_MS = 1000;
const POLL = { timeoutMs: 10_000 };
// A hold and the last word from the rig change without an event.
const REREAD_MS = 10_000;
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
  answer = {};
  figure = {};
  sources = {};
  traces = {};
  /** Undefined until they are asked for. */
  conclusions;
  /** When this page saw the session become active again. */
  resumedAt = 0;
  #connection;
  #wanted;
  #onChange;
  #seen = 0;
  #readAt = 0;
  #readingMs = 0;
  #state = new Poller(
    () => this.#poll(),
    () => POLL_MS,
  );
  #details = new Poller(
    () => this.#refresh(),
    () => Math.min(Math.max(POLL_MS, REST_PER_WORK * this.#readingMs), LONGEST_REST_MS),
  );

  /** `wanted` has a function for each part, which gives its request, or null while it is unseen. */
  constructor(id, connection, wanted, onChange) {
    this.id = id;
    this.path = `sessions/${encodeURIComponent(id)}`;
    this.#connection = connection;
    this.#wanted = wanted;
    this.#onChange = onChange;
    this.#state.now();
  }

  /** What slices go through: the recommendation, or until there is one, the pending trial. */
  get through() {
    return this.best.data?.stimulus ?? this.session.pending[0]?.stimulus;
  }

  close() {
    this.#state.stop();
    this.#details.stop();
  }

  /** After the reader has chosen something else to look at. */
  refresh() {
    this.#details.now();
  }

  /** After a change that may have left no event in this session. */
  reread() {
    this.#readAt = -Infinity;
    this.#state.now();
  }

  /** The reply to a command is the session, so its effect shows without waiting for a poll. */
  accept(session) {
    if (session.sequence < this.session?.sequence) return;
    const prompt = session.state !== this.session?.state;
    if (this.session?.state === "paused" && prompt) this.resumedAt = serverNow();
    this.session = session;
    if (prompt) this.refresh();
  }

  async #poll() {
    this.error = await this.#connection.watch(async () => {
      // After a break the server may be on a restored database, whose log is shorter.
      const afresh = !this.session || this.error || this.#connection.trouble;
      const since = { cursor: this.#seen };
      const news = afresh ? null : await get(`${this.path}/events`, since, POLL);
      if (news?.items.length === 0 && performance.now() - this.#readAt < REREAD_MS) return;
      this.#readAt = performance.now();
      const session = await get(this.path);
      if (news && !news.next_cursor) {
        this.responses.notice(news.items);
        this.#seen = news.items.at(-1)?.sequence ?? this.#seen;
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
    for (const [name, request] of Object.entries(this.#wanted)) await this.#read(name, request());
    const { responses } = this;
    if (responses.due) {
      responses.error = await this.#connection.attempt(() => responses.update(this.path));
    }
    // Before drawing, which costs the server nothing.
    this.#readingMs = performance.now() - started;
    this.#onChange();
    if (this.session?.state === "finished" && !this.conclusions) this.#readConclusions();
  }

  /** Once, and with nothing waiting for it: the server may have to start an earlier release. */
  async #readConclusions() {
    const part = (this.conclusions = {});
    part.error = await this.#connection.attempt(async () => {
      part.data = await get(`${this.path}/conclusions`);
    });
    this.#onChange();
  }

  async #read(name, request) {
    if (!request) return;
    // The past does not change.
    const sequence = request.query?.at_trial == null ? this.session.sequence : null;
    const version = JSON.stringify([request, sequence]);
    const { version: had, request: asked, restUntil } = this[name];
    const resting = performance.now() < restUntil && version === JSON.stringify([asked, sequence]);
    if (had === version || (resting && this.session.state === "active")) return;
    const error = await this.#connection.attempt(async () => {
      const [path, started, replies] = [`${this.path}/${request.path}`, performance.now(), []];
      for (const query of request.queries ?? [request.query]) replies.push(await get(path, query));
      // A costly figure rests in proportion, however long that is, while the rig is at work.
      const restMs = request.costly ? 2 * REST_PER_WORK * (performance.now() - started) : 0;
      const data = request.queries ? replies : replies[0];
      this[name] = { data, request, version, restUntil: performance.now() + restMs };
    });
    // A refusal stands until something changes; a failure of the server is tried again.
    if (error?.unreachable) this[name] = { ...this[name], version: null, error };
    else if (error) this[name] = { request, version: error.status < 500 && version, error };
  }
}
