// @ts-check
// The goals whose question the form can ask. Any other goal's is passed on as it came.

import { typed } from "./fields.js";

/** @import {Draft} from "./fields.js" */
/**
 * @typedef {object} Goal
 * @property {string} title
 * @property {[name: string, label: string, of: "response" | "setting" | "number"][]} [asks]
 * @property {string} [bare] The one field that is the whole question.
 * @property {string} [share] The question is a number for each response, under this label.
 * @property {string} [note]
 */

/** Of a protocol that states none. */
const DEFAULT = "weights";

/** @type {Record<string, Goal>} By the objective's key. */
export const GOALS = {
  weights: {
    title: "Largest response",
    share: "Weight",
    note: "of the weighted sum. A negative weight counts against.",
  },
  minimize: { title: "Least response", asks: [["muscle", "Of", "response"]], bare: "muscle" },
  selectivity: {
    title: "Selectivity",
    asks: [
      ["target", "Of", "response"],
      ["least_response", "Least response (optional)", "number"],
    ],
  },
  pattern: { title: "Muscle pattern", share: "Share" },
  least_charge: {
    title: "Least charge",
    asks: [
      ["muscle", "Of", "response"],
      ["response", "Reaching", "number"],
    ],
  },
  threshold: {
    title: "Threshold",
    asks: [
      ["factor", "Along", "setting"],
      ["response", "Criterion (blank for yes or no)", "number"],
    ],
  },
  curve: { title: "Recruitment curve", asks: [["factor", "Along", "setting"]] },
  window: {
    title: "Therapeutic window",
    asks: [
      ["factor", "Along", "setting"],
      ["benefit", "Benefit shown by", "response"],
      ["at_most", "At most", "number"],
      ["at_least", "Or at least", "number"],
    ],
    note: "Give each side effect a ceiling, under Limits.",
  },
  map: { title: "Whole map" },
};

/**
 * Each goal keeps its own question, so that looking at another loses nothing.
 * @param {Draft | null | undefined} objective
 * @param {Draft[]} responses
 */
export function fromObjective(objective, responses) {
  const unstated = [DEFAULT, Object.fromEntries(responses.map(({ name }) => [name, 1]))];
  const [kind, given] = Object.entries(objective ?? {}).find(([, q]) => q != null) ?? unstated;
  const { bare, share } = GOALS[kind] ?? {};
  const shares = new Map(share ? Object.entries(given) : []);
  return {
    goal: { kind, questions: { [kind]: bare ? { [bare]: given } : given } },
    responses: responses.map((each) => ({ ...each, share: shares.get(each.name) })),
  };
}

/** @param {Draft} draft */
export function toObjective({ goal: { kind, questions }, responses }) {
  if (kind === DEFAULT && !responses.length) return undefined;
  const { asks = [], bare, share } = GOALS[kind] ?? {};
  let question = questions[kind] ?? {};
  for (const [name, , of] of asks) {
    if (of === "number") question = { ...question, [name]: typed(question[name]) };
  }
  const shareOf = (/** @type {Draft} */ each) => [each.name?.trim(), typed(each.share)];
  if (share) question = Object.fromEntries(responses.map(shareOf));
  return { [kind]: bare ? question[bare] : question };
}
