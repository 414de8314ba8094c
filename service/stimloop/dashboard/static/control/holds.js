// @ts-check
// A hold stops all of a subject's sessions, and lets no new one start.

import { post } from "../api.js";
import { recent } from "../format.js";
import { ask } from "../question.js";
import { banner, button } from "../widgets.js";

/** @import {App, Session} from "../types.js" */

const QUESTIONS = {
  holds: (/** @type {string} */ subject) => ({
    title: `Put ${subject} on hold?`,
    effect: "All their sessions pause. None can resume or start until the hold is released.",
    verb: "Put on hold",
  }),
  "holds/release": (/** @type {string} */ subject) => ({
    title: `Release the hold on ${subject}?`,
    effect: "Their sessions stay paused until someone resumes them.",
    verb: "Release",
  }),
};

/**
 * @param {App} app
 * @param {keyof typeof QUESTIONS} route
 * @param {string} subject
 * @param {() => void} done
 */
export function askAboutHold(app, route, subject, done) {
  ask(QUESTIONS[route](subject), (/** @type {string} */ reason) =>
    app.connection.attempt(() => post(route, { subject, reason })).finally(done),
  );
}

/**
 * @param {NonNullable<Session["hold"]>} hold
 * @param {(() => void) | false} release False for one who may not.
 */
export function holdBanner({ reason, placed_by: by, since }, release) {
  const action = release && button("Release hold", release);
  return banner("paused", "On hold", `By ${by} since ${recent(since)}: ${reason}`, action);
}
