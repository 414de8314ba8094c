// Whether what the page shows can still be believed.

import { ApiError } from "./api.js";

const PATIENCE_MS = 6000;

export class Connection {
  /** Why the server is out of reach, or null. */
  trouble = null;
  lastContact = null;
  #onChange;
  #onRefused;

  constructor(onChange, onRefused) {
    this.#onChange = onChange;
    this.#onRefused = onRefused;
  }

  /** Runs a page's regular poll. A server that hangs counts as lost, like one that is gone. */
  async watch(work) {
    const watchdog = setTimeout(() => {
      this.trouble = "The server does not answer";
      this.#onChange();
    }, PATIENCE_MS);
    const error = await this.attempt(work).finally(() => clearTimeout(watchdog));
    this.trouble = error?.unreachable ? error.message : null;
    if (!this.trouble) this.lastContact = new Date();
    return error?.unreachable ? null : error;
  }

  /** Runs some requests, and returns the error that stopped them, or null. */
  async attempt(work) {
    try {
      await work();
      return null;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (error.status === 401) this.#onRefused(error);
      return error;
    }
  }
}
