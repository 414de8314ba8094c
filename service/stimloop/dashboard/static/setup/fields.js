// @ts-check
// Fields that edit a draft in place. A draft holds what was typed; only the server judges it.

import { h } from "../dom.js";
import { button, choice, field } from "../widgets.js";

/** @typedef {Record<string, any>} Draft */

/** With a decimal point or comma, but not `1,500`, which could be read either way. */
export const NUMBER = String.raw`[+\-]?(?![1-9]\d{0,2},\d{3}(?!\d))(\d+[.,]?\d*|[.,]\d+)([eE][+\-]?\d+)?`;

/**
 * A number where the text is one. Other text goes on as it is, to be refused by name.
 * @param {string | number | undefined} text
 */
export function typed(text) {
  const word = String(text ?? "").trim();
  if (!word) return undefined;
  return new RegExp(`^${NUMBER}$`).test(word) ? Number(word.replace(",", ".")) : word;
}

/** @param {string} text Separated by commas. */
export function typedList(text) {
  return text.split(",").flatMap((item) => typed(item) ?? []);
}

/**
 * As the options of a choice.
 * @param {string[]} values
 * @param {(value: string) => string} words
 * @returns {[string, string][]}
 */
export function listed(values, words = String) {
  return values.map((value) => [value, words(value)]);
}

export class Fields {
  #changed;

  /** @param {() => void} changed */
  constructor(changed) {
    this.#changed = changed;
  }

  /**
   * @param {string} label
   * @param {Draft} owner
   * @param {string} name
   * @param {Record<string, unknown>} [attributes]
   */
  text(label, owner, name, attributes = {}) {
    const oninput = (/** @type {Event} */ { target }) => {
      owner[name] = /** @type {HTMLInputElement} */ (target).value;
      this.#changed();
    };
    const input = { type: "text", autocomplete: "off", value: owner[name] ?? "", oninput };
    return field(label, h("input", { ...input, ...attributes }));
  }

  /**
   * @param {string} label
   * @param {Draft} owner
   * @param {string} name
   */
  number(label, owner, name) {
    return this.text(label, owner, name, { class: "short" });
  }

  /**
   * A value that is not among the options is listed too, so that what shows is what is sent.
   * @param {string} label
   * @param {Draft} owner
   * @param {string} name
   * @param {[value: string, text: string][]} options
   */
  choice(label, owner, name, options) {
    owner[name] ??= options[0]?.[0];
    const value = owner[name];
    const known = value == null || options.some(([each]) => each === value);
    return choice(
      label,
      known ? options : [[value, value], ...options],
      value,
      (/** @type {string} */ chosen) => {
        owner[name] = chosen;
        this.#changed();
      },
    );
  }

  /**
   * Rows that can be added and removed.
   * @param {string} noun
   * @param {Draft[]} rows
   * @param {(row: Draft) => unknown} fields
   * @param {() => Draft} blank
   */
  list(noun, rows, fields, blank = () => ({})) {
    const row = (/** @type {Draft} */ each, /** @type {number} */ k) => {
      const remove = (/** @type {Event} */ { target }) => {
        const list = /** @type {Element} */ (target).closest(".rows");
        /** @type {HTMLElement | null | undefined} */ (list?.querySelector(".add"))?.focus();
        rows.splice(k, 1);
        this.#changed();
      };
      const name = `${noun} ${k + 1}`;
      const drop = button("Remove", remove, { class: "small", "aria-label": `Remove ${name}` });
      return h("div.row", { role: "group", "aria-label": name }, fields(each), drop);
    };
    const add = (/** @type {Event} */ { target }) => {
      rows.push(blank());
      this.#changed();
      const added = /** @type {Element} */ (target).previousElementSibling;
      /** @type {HTMLElement | null | undefined} */ (
        added?.querySelector("input, select")
      )?.focus();
    };
    return h(
      "div.rows",
      rows.map(row),
      button(`Add a ${noun}`, add, { class: "small add", key: "add" }),
    );
  }
}
