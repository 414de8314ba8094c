// Repeats a job, one run at a time, and never while the tab is hidden.

const SHORTEST_REST_MS = 50;

export class Poller {
  #job;
  #restMs;
  #timer;
  #running = false;
  #again = false;
  #stopped = false;
  #onVisible = () => this.now();

  /** `restMs()` gives the pause after a run. */
  constructor(job, restMs) {
    this.#job = job;
    this.#restMs = restMs;
    document.addEventListener("visibilitychange", this.#onVisible);
  }

  /** Run at once, or straight after the run in progress. */
  async now() {
    clearTimeout(this.#timer);
    if (this.#stopped || document.hidden) return;
    this.#again = this.#running;
    if (this.#running) return;
    this.#running = true;
    try {
      await this.#job();
    } finally {
      this.#running = false;
      const rest = this.#again ? SHORTEST_REST_MS : this.#restMs();
      this.#timer = setTimeout(() => this.now(), rest);
    }
  }

  stop() {
    this.#stopped = true;
    document.removeEventListener("visibilitychange", this.#onVisible);
  }
}
