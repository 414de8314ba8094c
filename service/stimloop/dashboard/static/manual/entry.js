// @ts-check
// The setting to dial in, and the fields for its response.

import { measure } from "../aim.js";
import { h } from "../dom.js";
import { factorName, fixedSettings, level, stimulus } from "../format.js";
import { NUMBER, typed } from "../setup/fields.js";
import { button, field } from "../widgets.js";

/** @import {Aim, Spec, Stimulus, Trial} from "../types.js" */

/** Not of type `number`: in an English browser that drops a typed comma, and 1,5 becomes 15. */
const READING = {
  type: "text",
  inputmode: "decimal",
  autocomplete: "off",
  required: true,
  pattern: String.raw`\s*${NUMBER}\s*`,
  title: "A number such as 1.5 or 1250, with no unit or thousands separator",
};

/**
 * @param {Spec} spec
 * @param {Trial | null} trial
 * @param {Stimulus[]} before What the dials may be set to: a skipped trial leaves that in doubt.
 * @param {string | null} stop Why it must not be delivered.
 */
export function setting({ space }, trial, before, stop) {
  if (stop) {
    const late =
      trial &&
      `If trial ${trial.trial} (${stimulus(trial.stimulus)}) was delivered, enter its response.`;
    return [h("p.stop", "Do not stimulate"), h("p", `${stop}. `, late)];
  }
  if (!trial) return h("p.waiting", "Wait for the next setting…");
  const dials = Object.entries(trial.stimulus).map(([name, value]) =>
    h(
      "div",
      h("dt", factorName(name), before.some((old) => old[name] !== value) && h("mark", "change")),
      h("dd", level(name, value)),
    ),
  );
  const fixed = fixedSettings(space);
  return [h("h2", `Trial ${trial.trial}`), h("dl", dials), fixed && h("p.quiet", `With ${fixed}`)];
}

/**
 * @param {Aim} aim
 * @param {(answer: object) => void} answer
 */
export function entryFields(aim, answer) {
  if (aim.responses.length === 1 && aim.responses[0].kind === "yes_no") {
    const say = (/** @type {string} */ words, /** @type {number} */ value) =>
      button(words, () => answer(asAnswer(aim, [value])), { class: "primary" });
    return h("div.either", say("Response", 1), say("No response", 0));
  }
  const fields = aim.responses.map(({ name, kind, scale }) => {
    const { label } = measure(aim, name);
    if (kind === "yes_no") return field(label, h("input", { type: "checkbox" }));
    if (!scale) return field(label, h("input", READING));
    const span = scale.join(" to ");
    const oninput = (/** @type {{target: HTMLInputElement}} */ { target }) => {
      const [value, low, high] = [typed(target.value), ...scale].map(Number);
      target.setCustomValidity(value < low || value > high ? `Rate it from ${span}.` : "");
    };
    return field(`${label}, ${span}`, h("input", { ...READING, oninput }));
  });
  return [h("div.responses", fields), h("button.primary", "Record")];
}

/**
 * @param {Aim} aim
 * @param {HTMLFormElement} form
 */
export function readEntry(aim, form) {
  const values = [...form.querySelectorAll("input")].map((input) =>
    Number(input.type === "checkbox" ? input.checked : typed(input.value)),
  );
  return asAnswer(aim, values);
}

/**
 * @param {Aim} aim
 * @param {number[]} values
 */
function asAnswer({ responses }, values) {
  if (responses[0].name == null) return { response: values[0] };
  return { responses: Object.fromEntries(responses.map(({ name }, k) => [name, values[k]])) };
}
