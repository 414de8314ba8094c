// @ts-check
// How subjects and sessions are named and linked to.

import { serverNow } from "./api.js";
import { h } from "./dom.js";
import { dateAndTime } from "./format.js";

/** @import {Summary} from "./types.js" */

const QUIET_MS = 60_000;

/** @param {Summary} session */
export function sessionName({ number, title }) {
  return [`Session ${number ?? ""}`.trim(), title].filter(Boolean).join(": ");
}

/** @param {Summary} session */
export function sessionLink(session) {
  return h("a", { href: `#/sessions/${session.id}` }, sessionName(session));
}

/** @param {string} name */
export function subjectLink(name) {
  return h("a", { href: `#/subject?${new URLSearchParams({ name })}` }, name);
}

/**
 * For a list, which knows of a rig only by the session's last event.
 * @param {Summary} session
 */
export function listedState({ state, updated_at }) {
  const quiet = state === "active" && serverNow() - Date.parse(updated_at) > QUIET_MS;
  return h("span.badge", { class: !quiet && state }, quiet ? "active, but quiet" : state);
}

/**
 * When it took place. Of an import that states no date, only the day of the import is known.
 * @param {Summary} session
 */
export function began({ date, imported, created_at }) {
  return date ?? `${dateAndTime(created_at).slice(0, 16)}${imported ? " (imported)" : ""}`;
}
