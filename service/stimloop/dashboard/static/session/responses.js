// The latest answered trials, kept up to date by reading only those that changed.

import { get } from "../api.js";

const KEPT = 2000;
// The model may change its mind about an old trial, and no event says so.
const REREAD_MS = 30_000;

export class Responses {
  /** By trial number. Null until first read. */
  items = null;
  error = null;
  #firstChanged = 1;
  #patched = false;
  #readAt = 0;

  get due() {
    const old = this.#patched && performance.now() - this.#readAt > REREAD_MS;
    if (old) this.forget();
    return this.#firstChanged < Infinity;
  }

  notice(events) {
    for (const { type, trial } of events) {
      if (type === "observed" || type === "excluded") this.#changed(trial);
      if (type === "paused" || type === "finished") this.forget();
    }
  }

  forget() {
    this.#changed(1);
  }

  async update(path) {
    const first = this.#firstChanged;
    this.#firstChanged = Infinity;
    try {
      const page = first > 1 && (await get(`${path}/trials`, { cursor: first - 1, limit: KEPT }));
      this.#patched = page && !page.next_cursor;
      if (this.#patched) {
        this.items = [...this.items.filter((t) => t.trial < first), ...page.items].slice(-KEPT);
      } else {
        this.items = (
          await get(`${path}/trials`, { order: "newest", limit: KEPT })
        ).items.reverse();
        this.#readAt = performance.now();
      }
    } catch (error) {
      this.#changed(first);
      throw error;
    }
  }

  #changed(trial) {
    this.#firstChanged = Math.min(this.#firstChanged, trial);
  }
}
