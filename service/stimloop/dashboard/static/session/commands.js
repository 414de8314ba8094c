// What the reader can do to a session. The server enforces the roles; here they only hide buttons.

import { download, may, post } from "../api.js";
import { askAboutHold } from "../control/holds.js";
import { askToTighten } from "../control/tighten.js";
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
  pause() {
    const feed = this.#feed;
    const subject = feed.session?.subject ?? "this session";
    this.#app.pauses.request(feed.id, subject, (session) => feed.accept(session));
  }

  finish() {
    const effect = "No more stimuli are handed out, and it cannot be resumed. The results stay.";
    ask({ title: "Finish this session?", effect, verb: "Finish", optional: true }, (reason) =>
      this.#send("finish", { reason }),
    );
  }

  note() {
    const effect = "It goes into the audit trail and the report.";
    ask({ title: "Add a note", effect, verb: "Add", label: "Note" }, (text) =>
      this.#send("notes", { text }),
    );
  }

  tighten() {
    askToTighten(this.#feed.session.spec, (body) => this.#send("tighten", body));
  }

  hold() {
    askAboutHold(this.#app, "holds", this.#feed.session.subject, () => this.#feed.reread());
  }

  release() {
    askAboutHold(this.#app, "holds/release", this.#feed.session.subject, () => this.#feed.reread());
  }

  resume() {
    // A pause that comes while the question is open has not been reviewed, and must stand.
    const seen_sequence = this.#feed.session.sequence;
    const effect = "The rig will be handed stimuli again.";
    ask({ title: "Resume stimulation?", effect, verb: "Resume", optional: true }, (reason) =>
      this.#send("resume", { reason, seen_sequence }),
    );
  }

  overrule() {
    const seen_sequence = this.#feed.session.sequence;
    const effect =
      "The silent trials count as measured, and the climb goes on. " +
      "If a lead is in fact off, stimuli can pass a ceiling unseen.";
    ask({ title: "Resume as a false alarm?", effect, verb: "Resume" }, (reason) =>
      this.#send("resume", { reason, seen_sequence, false_alarm: true }),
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
