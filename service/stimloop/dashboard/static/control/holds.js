// @ts-check
// A hold stops all of a subject's sessions, and lets no new one start.

import { post } from "../api.js";
import { ask } from "../question.js";

/** @import {App} from "../types.js" */

/**
 * @param {App} app
 * @param {string} subject
 * @param {() => void} done
 */
export function askToHold(app, subject, done) {
  const effect = "All their sessions pause. None can resume or start until the hold is released.";
  const question = { title: `Put ${subject} on hold?`, effect, verb: "Put on hold" };
  ask(question, sender(app, "holds", subject, done));
}

/**
 * @param {App} app
 * @param {string} subject
 * @param {() => void} done
 */
export function askToRelease(app, subject, done) {
  const effect = "Their sessions stay paused until someone resumes them.";
  const question = { title: `Release the hold on ${subject}?`, effect, verb: "Release" };
  ask(question, sender(app, "holds/release", subject, done));
}

/**
 * @param {App} app
 * @param {string} route
 * @param {string} subject
 * @param {() => void} done
 */
function sender(app, route, subject, done) {
  return (/** @type {string} */ reason) =>
    app.connection.attempt(() => post(route, { subject, reason })).finally(done);
}
