// @ts-check
// Pauses on their way to the server. One is sent until the server answers it, on whichever page
// the reader is by then, and across a reload.

import { ApiError, post } from "../api.js";
import { clock } from "../format.js";
import { banner, button } from "../widgets.js";

/** @import {Session} from "../types.js" */
/** @typedef {{subject: string, pressed: number, problem?: string, refused?: boolean}} Pause */

const STORED = "stimloop-pauses";
const RETRY_MS = 500;
const TIMEOUT_MS = 3000;
/** A reply that takes longer than this raises the alarm. */
const PATIENCE_MS = 1000;

export class Pauses {
  /** @type {Map<string, Pause>} By session. */
  #waiting = new Map(JSON.parse(sessionStorage.getItem(STORED) ?? "[]"));
  #draw;

  /** @param {() => void} draw */
  constructor(draw) {
    this.#draw = draw;
    for (const id of this.#waiting.keys()) this.#send(id);
    addEventListener("beforeunload", (event) => this.#waiting.size && event.preventDefault());
  }

  /** @param {string} id */
  has(id) {
    return this.#waiting.has(id) && !this.#waiting.get(id)?.refused;
  }

  /**
   * @param {string} id
   * @param {string} subject
   * @param {(session: Session) => void} onconfirmed
   */
  request(id, subject, onconfirmed) {
    if (this.has(id)) return;
    this.#waiting.set(id, { subject, pressed: Date.now() });
    this.#send(id, onconfirmed);
    setTimeout(this.#draw, PATIENCE_MS + 1);
    this.#changed();
  }

  banners() {
    return [...this.#waiting]
      .filter(([, { problem, pressed }]) => problem || Date.now() - pressed > PATIENCE_MS)
      .map(([id, { subject, pressed, problem = "No reply yet", refused }]) =>
        banner(
          "unconfirmed",
          "Pause not confirmed",
          `Stop the stimulator by hand. ${problem}. ` +
            (refused ? "" : `Still trying to pause ${subject}, since ${clock(pressed)}.`),
          refused && button("Dismiss", () => this.#forget(id)),
        ),
      );
  }

  /**
   * @param {string} id
   * @param {(session: Session) => void} [onconfirmed]
   */
  async #send(id, onconfirmed) {
    const pause = /** @type {Pause} */ (this.#waiting.get(id));
    try {
      const path = `sessions/${encodeURIComponent(id)}/pause`;
      const session = await post(path, {}, { timeoutMs: TIMEOUT_MS });
      onconfirmed?.(session);
      this.#forget(id);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (error.code === "session_finished") return this.#forget(id);
      // After a 401 it goes through once someone has signed in.
      Object.assign(pause, { problem: error.message, refused: [403, 404].includes(error.status) });
      if (!pause.refused) setTimeout(() => this.#send(id, onconfirmed), RETRY_MS);
      this.#changed();
    }
  }

  /** @param {string} id */
  #forget(id) {
    this.#waiting.delete(id);
    this.#changed();
  }

  #changed() {
    if (this.#waiting.size) sessionStorage.setItem(STORED, JSON.stringify([...this.#waiting]));
    else sessionStorage.removeItem(STORED);
    this.#draw();
  }
}
