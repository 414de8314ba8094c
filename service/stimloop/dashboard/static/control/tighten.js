// @ts-check
// Adding or tightening limits while a session runs.

import { ask } from "../question.js";
import { isNumeric } from "../session/layout.js";
import { Fields } from "../setup/fields.js";
import { fromRows, limitRows } from "../setup/limit-rows.js";

/** @import {Limits, Spec} from "../types.js" */

/**
 * @param {Spec} spec
 * @param {(body: {limits: Limits, reason: string}) => Promise<Error | null>} send
 */
export function askToTighten({ space, muscles }, send) {
  const settings = space.factors.filter(isNumeric).map(({ name }) => name);
  const rows = [{ kind: settings.length ? "max" : "max_response" }];
  const question = {
    title: "Tighten a limit",
    effect: "Pending trials that it forbids are withdrawn. It cannot be loosened in this session.",
    verb: "Tighten",
    more: (/** @type {() => void} */ redraw) =>
      limitRows(new Fields(redraw), rows, settings, muscles ?? [], true),
  };
  ask(question, (/** @type {string} */ reason) => {
    try {
      return send({ limits: fromRows(rows), reason });
    } catch (error) {
      if (error instanceof RangeError) return error;
      throw error;
    }
  });
}
