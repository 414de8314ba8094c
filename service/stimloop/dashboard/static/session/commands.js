// What the reader can do to a session. The server enforces the roles; here they only hide buttons.

import { download, may, post } from "../api.js";
import { ask } from "../question.js";

export class Commands {
  /** Why the last command without a dialog of its own failed. */
  problem = null;
  #app;
  #feed;

  constructor(app, feed) {
    this.#app = app;
    this.#feed = feed;
    this.mayPause = may(app.user, "rig");
    this.mayIntervene = may(app.user, "clinician");
  }

  /** With no question first: stopping must take one click. */
  async pause() {
    this.#report("The pause was not confirmed", await this.#send("pause", {}));
  }

  resume() {
    // A pause that comes while the question is open has not been reviewed, and must stand.
    const seen_sequence = this.#feed.session.sequence;
    const effect = "The rig will be handed stimuli again.";
    ask({ title: "Resume stimulation?", effect, verb: "Resume", optional: true }, (reason) =>
      this.#send("resume", { reason, seen_sequence }),
    );
  }

  disable(electrode) {
    const effect = "It is not stimulated again, and pending trials on it are withdrawn.";
    this.#switch("Disable", electrode, effect);
  }

  enable(electrode) {
    this.#switch("Enable", electrode, "It may be stimulated again.");
  }

  exclude(trial) {
    const effect = "The model forgets it for good. The history and the charge keep it.";
    ask({ title: `Exclude trial ${trial}?`, effect, verb: "Exclude" }, (reason) =>
      this.#send(`trials/${trial}/exclude`, { reason }),
    );
  }

  async export(route) {
    const { path, session } = this.#feed;
    const name = route === "recording" ? `${session.id}.jsonl` : `${session.id}_${route}`;
    const error = await this.#app.connection.attempt(() => download(`${path}/${route}`, name));
    this.#report("The export failed", error);
  }

  dismissProblem() {
    this.#report(null, null);
  }

  #switch(verb, electrode, effect) {
    const factors = this.#feed.session.spec.space.factors
      .filter(({ electrodes }) => electrodes?.some(({ id }) => id === electrode))
      .map(({ name }) => name);
    ask({ title: `${verb} electrode ${electrode}?`, effect, verb, factors }, (reason, factor) =>
      this.#send(verb.toLowerCase(), { electrode, factor, reason }),
    );
  }

  async #send(route, body) {
    const feed = this.#feed;
    const error = await this.#app.connection.attempt(async () =>
      feed.accept(await post(`${feed.path}/${route}`, body)),
    );
    feed.refresh();
    this.#app.draw();
    return error;
  }

  #report(what, error) {
    this.problem = error && `${what}. ${error.message}.`;
    this.#app.draw();
  }
}
