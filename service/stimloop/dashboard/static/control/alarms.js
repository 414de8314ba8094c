// @ts-check
// What needs a person's attention, as a word beside the subject and as banners under Pause.

import { serverNow } from "../api.js";
import { h } from "../dom.js";
import { count, recent, stimulus } from "../format.js";
import { TRACE_FAULTS } from "../vocabulary.js";
import { banner, button } from "../widgets.js";
import { holdBanner } from "./holds.js";

/** @import {Answered, Session} from "../types.js" */
/** @import {Commands} from "../session/commands.js" */

const SHORTEST_SILENCE_MS = 20_000;
/** A rig is silent after this many of its usual gaps between trials. */
const GAPS = 4;
const RECENT_TRIALS = 10;

/** @type {Record<string, string>} */
const CAUSES = {
  operator: "By an operator",
  max_response: "A response was above its limit",
  limit_broken: "A delivered stimulus broke a limit",
  nothing_allowed: "No stimulus is allowed",
  nothing_learned: "The last trials gave nothing to learn from",
  hold: "The subject was put on hold",
  server_limits: "The server's limits cannot be applied",
  fault: "The service found a fault",
  max_trials: "All planned trials are done",
  charge_budget: "The charge budget is spent",
  stop_probability: "The answer is sure enough",
  answered: "Nothing is left to try",
  imported: "Imported from a file",
};

/** @param {Session} session */
export function why({ cause, reason }) {
  return [CAUSES[cause ?? ""] ?? cause, reason].filter(Boolean).join(": ");
}

/**
 * For how long an active session's rig has been unusually quiet, or else 0.
 * @param {Session} session
 * @param {Answered[]} trials
 * @param {number} resumedAt
 */
export function silenceMs({ state, rig_heard_at }, trials, resumedAt) {
  if (state !== "active" || !rig_heard_at) return 0;
  const times = trials.slice(-RECENT_TRIALS).map(({ time }) => Date.parse(time));
  const gaps = times.slice(1).map((time, k) => time - times[k]);
  const usual = gaps.sort((a, b) => a - b)[(gaps.length - 1) >> 1] ?? 0;
  const quiet = serverNow() - Math.max(Date.parse(rig_heard_at), resumedAt);
  return quiet > Math.max(SHORTEST_SILENCE_MS, GAPS * usual) ? quiet : 0;
}

/**
 * Green only while a rig is known to be at work.
 * @param {Session | null} session
 * @param {boolean} lost
 * @param {number} silentMs
 */
export function stateOf(session, lost, silentMs) {
  if (!session || (lost && session.state !== "finished")) return { kind: "", words: "unknown" };
  if (session.state !== "active") return { kind: session.state, words: session.state };
  if (silentMs) return { kind: "alarm", words: "rig silent" };
  if (!session.rig_heard_at) return { kind: "", words: "waiting for a rig" };
  return { kind: "active", words: "active" };
}

export class Alarms {
  /** @type {Set<string>} What the reader has acknowledged. Something new is shown again. */
  #seen = new Set();
  #commands;
  #draw;

  /**
   * @param {Commands} commands
   * @param {() => void} draw
   */
  constructor(commands, draw) {
    this.#commands = commands;
    this.#draw = draw;
  }

  /**
   * @param {Session} session
   * @param {Answered[]} trials
   * @param {number} silentMs
   */
  banners(session, trials, silentMs) {
    const commands = this.#commands;
    const dismiss = button("Dismiss", () => commands.dismissProblem());
    const release = commands.mayIntervene && (() => commands.release());
    const live = session.state !== "finished";
    return [
      commands.problem && banner("failed", "Failed", commands.problem, dismiss),
      session.hold
        ? holdBanner(session.hold, release)
        : session.state === "paused" && this.#paused(session),
      silentMs > 0 && silence(silentMs, session),
      live && this.#breach(trials),
      // Faulty traces bear on the answer, so they outlast the session.
      session.warnings?.map((each) => (live || each.code in TRACE_FAULTS) && this.#warning(each)),
    ];
  }

  /** @param {Session} session */
  #paused(session) {
    const commands = this.#commands;
    const resume = commands.mayIntervene
      ? button("Resume", () => commands.resume())
      : h("em", "A clinician can resume it");
    const silent = session.warnings?.some(({ message }) => message.endsWith("as a false alarm."));
    if (silent && commands.mayIntervene) {
      const overrule = button("False alarm", () => commands.overrule());
      return banner("paused", "Paused", why(session), h("div.actions", resume, overrule));
    }
    if (session.cause !== "nothing_allowed")
      return banner("paused", "Paused", why(session), resume);
    const ways =
      "To go on, enable an electrode or exclude a trial that was an artefact, then resume; " +
      "or start again with lower settings.";
    const again = h("a.button", { href: `#/new?from=${session.id}` }, "Start again");
    const actions = h("div.actions", resume, commands.mayPause && again);
    return banner("blocked", "Nothing allowed", `Paused. ${why(session)}. ${ways}`, actions);
  }

  /** @param {Answered[]} trials */
  #breach(trials) {
    const breaches = trials.filter((trial) => trial.breach && trial.status !== "excluded");
    const last = breaches.at(-1);
    if (!last) return null;
    const earlier = breaches.length > 1 ? `. That makes ${breaches.length} so far.` : "";
    const text = `Trial ${last.trial}, ${stimulus(last.stimulus)}: ${last.breach}${earlier}`;
    return this.#untilSeen(`breach ${last.trial}`, "breach", "Breach", text);
  }

  /** @param {Session["warnings"][number]} warning */
  #warning({ code, message }) {
    if (code in TRACE_FAULTS) {
      // Its figures move with each trial, and that is no news.
      const key = message.replace(/In (at least )?\d+ trials?|: \S+ against/g, "");
      return this.#untilSeen(key, "warning", TRACE_FAULTS[code], message);
    }
    const dead = ["dead_channel", "unmeasured"].includes(code);
    const [kind, title] = dead ? ["dead", "Dead channel"] : ["warning", "Warning"];
    return this.#untilSeen(message.replace(/\b\d+ (?=trials)/, ""), kind, title, message);
  }

  /**
   * @param {string} key
   * @param {string} kind
   * @param {string} title
   * @param {string} text
   */
  #untilSeen(key, kind, title, text) {
    const acknowledge = () => {
      this.#seen.add(key);
      this.#draw();
    };
    const action = button("Seen", acknowledge, { "aria-label": `Seen: ${title}` });
    return !this.#seen.has(key) && banner(kind, title, text, action);
  }
}

/**
 * @param {number} ms
 * @param {Session} session
 */
function silence(ms, { rig_heard_at }) {
  // In whole minutes: a screen reader says an alert again whenever it changes.
  const minutes = ms >= 60_000 ? `, ${count(Math.floor(ms / 60_000), "minute")} ago` : "";
  const text = `Last heard at ${recent(rig_heard_at)}${minutes}. Check the rig and the stimulator.`;
  return banner("silent", "Rig silent", text);
}
