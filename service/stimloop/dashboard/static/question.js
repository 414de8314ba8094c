// A question that takes a reason for the audit trail. It covers the page, but never Pause.

import { h, render } from "./dom.js";
import { button, choice, failure, field } from "./widgets.js";

const dialog = document.getElementById("question");
let asked = 0;

/**
 * `act(reason, factor)` resolves to an error or null; after an error, the typed reason stays.
 * Where there are several `factors`, the reader may choose one of them instead of all.
 * `more(redraw)` gives further fields.
 */
export function ask(question, act) {
  const { title, effect, verb, label = "Reason", optional = false, factors = [], more } = question;
  const key = ++asked;
  const scopes = [
    [null, "every factor that has this id"],
    ...factors.map((name) => [name, `only ${name}`]),
  ];
  let factor = null;
  let busy = false;

  async function submit(event) {
    event.preventDefault();
    if (busy) return;
    const reason = event.target.elements.reason.value.trim() || null;
    if (!reason && !optional)
      return show(`Give a ${label.toLowerCase()}: the audit trail keeps it.`);
    busy = true;
    show(null);
    const error = await act(reason, factor);
    busy = false;
    if (key !== asked) return;
    if (error) show(error.message);
    else dismiss();
  }

  function show(problem) {
    const input = h("input", { name: "reason", maxlength: 10_000, autocomplete: "off" });
    render(
      dialog,
      h(
        "form",
        { key, onsubmit: submit },
        h("h2", { id: "question-title" }, title),
        h("p", effect),
        more?.(() => show(null)),
        field(optional ? `${label} (optional)` : label, input),
        factors.length > 1 && choice("In", scopes, factor, (name) => (factor = name)),
        failure(problem),
        h(
          "div.actions",
          button("Cancel", dismiss),
          h("button.primary", { "aria-disabled": String(busy) }, verb),
        ),
      ),
    );
  }

  show(null);
  dialog.show();
  document.querySelector("main").inert = true;
}

export function dismiss() {
  if (!dialog.open) return;
  document.querySelector("main").inert = false;
  dialog.close();
  // What opened the question may be gone, as Resume is after resuming.
  if (document.activeElement.matches("body, dialog *")) focusPage();
}

export function focusPage() {
  document.querySelector("main").focus({ preventScroll: true });
}

addEventListener("keydown", (event) => event.key === "Escape" && dismiss());
