// A modal question that takes a reason for the audit trail.

import { h, render } from "./dom.js";
import { button, choice, failure, field } from "./widgets.js";

const dialog = document.getElementById("question");
let asked = 0;

/**
 * `act(reason, factor)` resolves to an error or null; after an error, the typed reason stays.
 * Where there are several `factors`, the reader may choose one of them instead of all.
 */
export function ask({ title, effect, verb, optional = false, factors = [] }, act) {
  const key = ++asked;
  const scopes = [
    [null, "every factor that has this id"],
    ...factors.map((name) => [name, `only ${name}`]),
  ];
  let factor = null;

  async function submit(event) {
    event.preventDefault();
    const reason = event.target.elements.reason.value.trim() || null;
    if (!reason && !optional) return show("Give a reason: the audit trail keeps it.");
    show(null, true);
    const error = await act(reason, factor);
    if (key !== asked) return;
    if (error) show(error.message);
    else dismiss();
  }

  function show(problem, busy = false) {
    const input = h("input", { name: "reason", maxlength: 10_000, autocomplete: "off" });
    render(
      dialog,
      h(
        "form",
        { key, onsubmit: submit },
        h("h2", { id: "question-title" }, title),
        h("p", effect),
        field(optional ? "Reason (optional)" : "Reason", input),
        factors.length > 1 && choice("In", scopes, factor, (name) => (factor = name)),
        failure(problem),
        h("div.actions", button("Cancel", dismiss), h("button.primary", { disabled: busy }, verb)),
      ),
    );
  }

  show(null);
  dialog.showModal();
}

export function dismiss() {
  dialog.close();
}
