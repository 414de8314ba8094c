// @ts-check
// A button that opens a short list of actions.

import { h } from "./dom.js";
import { button } from "./widgets.js";

document.addEventListener("click", ({ target }) => {
  for (const open of document.querySelectorAll(".menu[open]")) {
    if (!open.contains(/** @type {Node} */ (target))) open.removeAttribute("open");
  }
});

/**
 * @param {string} label
 * @param {string} name In full, for a screen reader.
 * @param {[label: string, act: () => unknown][]} items
 */
export function menu(label, name, items) {
  /** @param {Event} event */
  const close = ({ currentTarget }) => {
    const details = /** @type {Element} */ (currentTarget).closest("details");
    details?.removeAttribute("open");
    details?.querySelector("summary")?.focus();
  };
  const buttons = items.map(([words, act]) =>
    button(words, (/** @type {Event} */ event) => {
      close(event);
      act();
    }),
  );
  return h(
    "details.menu",
    { onkeydown: (/** @type {KeyboardEvent} */ event) => event.key === "Escape" && close(event) },
    h("summary", { "aria-label": name }, label),
    h("div", buttons),
  );
}
