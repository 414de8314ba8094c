// @ts-check
// A person as the rig: they set the stimulator by hand, and type in what they see.
//
// The tab is one named rig, so after a reload the server hands it the same trial. Every answer
// names its trial, so sending one twice stores it once.

import { get, post, randomKey } from "../api.js";
import { h } from "../dom.js";
import { number, recent, stimulus } from "../format.js";
import { button, empty, failure } from "../widgets.js";
import { entryFields, readEntry, setting } from "./entry.js";

/** @import {Answered, App, Feed, Session, Stimulus, Trial} from "../types.js" */

/** The second half of a double tap must not answer the trial that the first half brought up. */
const SETTLE_MS = 700;

export class Dial {
  #app;
  #feed;
  #stored;
  /** @type {(Trial & {since: number, listed?: boolean, sent?: boolean, late?: boolean}) | null} */
  #trial = null;
  /** @type {Stimulus[]} Shown since the last answer, and not delivered. */
  #skipped = [];
  #busy = false;
  #closed = false;
  /** @type {string | null} */
  #problem = null;

  /**
   * @param {App} app
   * @param {Feed} feed
   */
  constructor(app, feed) {
    this.#app = app;
    this.#feed = feed;
    this.#stored = `stimloop-rig ${feed.id}`;
  }

  close() {
    this.#closed = true;
  }

  /** After any news of the session. */
  follow() {
    const { session, responses } = this.#feed;
    const trial = this.#trial;
    if (!session || this.#busy || this.#closed) return;
    if (trial && responses.items?.some((/** @type {Answered} */ t) => t.trial === trial.trial)) {
      this.#trial = null;
      this.#problem = trial.sent ? null : `Another rig has taken over trial ${trial.trial}.`;
      if (!trial.sent) sessionStorage.removeItem(this.#stored);
    } else if (trial) {
      trial.listed ||= session.pending.some((/** @type {Trial} */ t) => t.trial >= trial.trial);
    }
    if (!this.#trial && this.#name && !this.#stopped()) this.#take();
  }

  view() {
    const content = this.#name || this.#trial ? this.#loop() : this.#start();
    return h("section.panel.dial", { "aria-label": "Be the rig" }, content, failure(this.#problem));
  }

  get #name() {
    return sessionStorage.getItem(this.#stored);
  }

  /** Why nothing may be delivered now. */
  #stopped() {
    const { id, session } = this.#feed;
    if (this.#app.pauses.has(id)) return "Pause was pressed";
    if (this.#app.connection.trouble) return "The server is out of reach";
    return session.state === "active" ? null : `The session is ${session.state}`;
  }

  /** Only on request: asking for a trial takes it from any rig that has it. */
  #start() {
    /** @type {Session} */
    const { state, pending, rig_heard_at } = this.#feed.session;
    if (state === "finished") return empty("The session is finished");
    const start = (/** @type {Trial | undefined} */ delivered) => {
      sessionStorage.setItem(this.#stored, randomKey());
      this.#problem = null;
      if (delivered) this.#show({ ...delivered, late: true });
      this.follow();
      this.#app.draw();
    };
    const [open] = rig_heard_at ? pending : [];
    return h(
      "div.invitation",
      h("p", "This page shows each setting. You dial it in, stimulate, and enter the response."),
      open &&
        h(
          "p.notice",
          `A rig was last heard at ${recent(rig_heard_at)}. Stop it first. If it was given trial ` +
            `${open.trial} (${stimulus(open.stimulus)}), that will count as perhaps delivered.`,
        ),
      h(
        "div.actions",
        button("Show the first setting", () => start(undefined), { class: "primary" }),
        open && button(`Enter the response to trial ${open.trial}`, () => start(open)),
      ),
    );
  }

  #loop() {
    const { session, responses } = this.#feed;
    const trial = this.#trial;
    const withdrawn =
      trial?.listed && !session.pending.some((/** @type {Trial} */ t) => t.trial === trial.trial);
    const stop =
      this.#stopped() ??
      (withdrawn ? "This trial was withdrawn" : trial?.late ? "It was delivered already" : null);
    const last = responses.items?.at(-1);
    const before = [...(last ? [last.stimulus] : []), ...this.#skipped];
    const onsubmit = (/** @type {SubmitEvent} */ event) => {
      event.preventDefault();
      this.#answer(readEntry(session.aim, /** @type {HTMLFormElement} */ (event.target)));
    };
    const skip = () => this.#send(`trials/${trial?.trial}/skip`, { reason: "not delivered" });
    const unread = () => this.#answer({ invalid: true, reason: "delivered, with no reading" });
    return [
      h("div.setting", { role: "status" }, setting(session.spec, trial, before, stop)),
      (trial || !stop) &&
        h(
          "form.entry",
          { onsubmit },
          entryFields(session.aim, (answer) => this.#answer(answer)),
          h(
            "div.actions",
            button("Skip: not delivered", skip),
            button("Delivered, no reading", unread),
          ),
          last && h("p.quiet", `Recorded last: trial ${last.trial}, ${recorded(last)}`),
        ),
    ];
  }

  async #take() {
    this.#busy = true;
    const headers = { "Stimloop-Rig": this.#name };
    const error = await this.#app.connection.attempt(async () =>
      this.#show(await get(`${this.#feed.path}/next`, {}, { headers })),
    );
    this.#busy = false;
    const expected = !error || error.unreachable || ["paused", "finished"].includes(error.code);
    this.#problem = expected ? null : error.message;
    this.#app.draw();
    if (!error) this.#feed.reread();
  }

  /** @param {Trial & {late?: boolean}} trial */
  #show(trial) {
    this.#trial = { ...trial, since: performance.now() };
    this.#app.draw();
    const form = /** @type {HTMLFormElement | null} */ (document.querySelector("form.entry"));
    form?.reset();
    form?.querySelector("input")?.focus({ preventScroll: true });
  }

  /** @param {object} answer */
  #answer(answer) {
    // The next trial is asked for apart, so a wait between stimuli never delays this reply.
    this.#send("observations", { ...answer, trial: this.#trial?.trial, want_next: false });
  }

  /**
   * @param {string} route
   * @param {object} body
   */
  async #send(route, body) {
    const trial = this.#trial;
    if (!trial || this.#busy || performance.now() - trial.since < SETTLE_MS) return;
    this.#busy = trial.sent = true;
    const headers = { "Stimloop-Rig": this.#name };
    const error = await this.#app.connection.attempt(() =>
      post(`${this.#feed.path}/${route}`, body, { headers }),
    );
    this.#busy = false;
    const advice = error?.unreachable ? " Do not stimulate again: send it once more." : "";
    this.#problem = error && `Trial ${trial.trial} is not confirmed. ${error.message}.${advice}`;
    if (!error) {
      this.#skipped = route === "observations" ? [] : [...this.#skipped, trial.stimulus];
      this.#trial = null;
    }
    this.follow();
    this.#feed.reread();
    this.#app.draw();
  }
}

/** @param {Answered} trial */
function recorded({ response, responses, status }) {
  if (status === "invalid") return "no reading";
  const named = Object.entries(responses ?? { response });
  return named.map(([name, value]) => `${name} ${number(value, 6)}`).join(", ");
}
