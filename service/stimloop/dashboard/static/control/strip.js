// @ts-check
// Whose session this is, its state, and Pause. Nothing in it can change its height, and nothing
// above it can either, so Pause is always in one place.

import { h } from "../dom.js";
import { number, stimulus } from "../format.js";
import { sessionName, subjectLink } from "../names.js";

/** @import {Session} from "../types.js" */

/**
 * @param {Session | null} session Null until it is read. Pause does not wait for that.
 * @param {{kind: string, words: string}} state
 * @param {{pause: () => void, sending: boolean} | null} control Null for one who may not pause.
 */
export function strip(session, state, control) {
  const planned = session?.spec.max_trials ? ` of ${number(session.spec.max_trials)}` : "";
  const [pending] = session?.pending ?? [];
  return h(
    "div.strip",
    h(
      "div.identity",
      h("h1", session ? subjectLink(session.subject) : "Session"),
      h(
        "p",
        h("span.badge", { class: state.kind }, state.words),
        session && h("span.quiet", sessionName(session)),
      ),
    ),
    session &&
      h(
        "dl.readouts.wide-only",
        readout("Trials", `${number(session.trials)}${planned}`),
        pending && readout(`Pending: trial ${pending.trial}`, stimulus(pending.stimulus)),
      ),
    control && session?.state !== "finished" && pauseButton(session?.state === "paused", control),
  );
}

/**
 * P, or Alt+P where P would be typing.
 * @param {KeyboardEvent} event
 */
export function isPauseKey({ key, code, altKey, ctrlKey, metaKey, target }) {
  if (ctrlKey || metaKey) return false;
  if (key === "Pause" || (altKey && code === "KeyP")) return true;
  const typing = target instanceof HTMLInputElement && ["text", "search"].includes(target.type);
  return key?.toLowerCase() === "p" && !typing;
}

/**
 * It stays once paused, so the focus is kept, and it never turns into Resume under a finger.
 * @param {boolean} paused
 * @param {{pause: () => void, sending: boolean}} control
 */
function pauseButton(paused, { pause, sending }) {
  const attributes = {
    type: "button",
    class: paused && !sending && "done",
    "aria-keyshortcuts": "P Alt+P",
    onclick: pause,
  };
  const label = sending ? "Pausing…" : paused ? "Paused" : "Pause";
  return h("button.pause", attributes, label, h("kbd.wide-only", { "aria-hidden": "true" }, "P"));
}

/**
 * @param {string} name
 * @param {string} value
 */
function readout(name, value) {
  return h("div", h("dt", name), h("dd", { title: value }, value));
}
