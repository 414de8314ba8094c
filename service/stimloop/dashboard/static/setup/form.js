// @ts-check
// The fields of a new session.

import { h } from "../dom.js";
import { count, factorWithUnit } from "../format.js";
import { SETTINGS } from "../vocabulary.js";
import { button } from "../widgets.js";
import { nameOf } from "./draft.js";
import { listed } from "./fields.js";
import { GOALS } from "./goals.js";
import { limitRows } from "./limit-rows.js";

/** @import {Draft, Fields} from "./fields.js" */

/** @type {[string, string][]} */
const KNOWN = [...listed(SETTINGS, factorWithUnit), ["other", "something else"]];
/** @type {Record<string, string>} */
const KEPT = { emg: "an EMG recipe", prior_maps: "prior maps", seed_children: "seeded factors" };

/**
 * @param {Fields} fields
 * @param {Draft} draft
 * @param {() => void} changed
 */
export function sessionForm(fields, draft, changed) {
  /** @type {string[]} */
  const muscles = draft.responses.flatMap((/** @type {Draft} */ { name }) => name?.trim() || []);
  const varied = draft.factors
    .filter((/** @type {Draft} */ row) => row.what !== "array")
    .map(nameOf);
  const { share } = GOALS[draft.goal.kind] ?? {};
  const response = (/** @type {Draft} */ row) => {
    row.scale ??= [];
    return [
      fields.text("Name", row, "name", { class: "medium" }),
      fields.number("Unit", row, "unit"),
      fields.choice("Kind", row, "kind", KINDS),
      row.kind === "rating" &&
        ["Lowest", "Highest"].map((label, k) => fields.number(label, row.scale, String(k))),
      share && fields.number(share, row, "share"),
    ];
  };
  const fixed = (/** @type {Draft} */ row) => [
    fields.choice("Setting", row, "what", KNOWN),
    row.what === "other" && fields.text("Name", row, "name"),
    fields.number("Value", row, "value"),
  ];
  const newFactor = () => ({ what: "pulse_width_us", range: {}, list: {} });
  const forget = () => {
    draft.learn_from = [];
    changed();
  };
  const kept = Object.keys(KEPT).filter(
    (name) => draft.kept[name] && draft.kept[name].length !== 0,
  );
  return [
    group(
      "Who",
      h(
        "div.row",
        fields.text("Subject", draft, "subject", { required: true, maxlength: 200 }),
        fields.text("Title (optional)", draft, "title", { maxlength: 200 }),
      ),
      draft.learn_from.length > 0 &&
        h(
          "p.notice",
          `It learns from ${count(draft.learn_from.length, "earlier session")}. `,
          button("Start afresh", forget, { class: "small" }),
        ),
    ),
    group(
      "What varies",
      fields.list("factor", draft.factors, (row) => factor(fields, row), newFactor),
    ),
    group("What stays fixed", fields.list("fixed setting", draft.fixed, fixed)),
    group("What is measured", fields.list("response", draft.responses, response)),
    group("Goal", h("div.row", goal(fields, draft.goal, varied, muscles))),
    group(
      "Limits",
      h(
        "p.quiet",
        "Take them from your approved protocol. A template's numbers are only examples.",
      ),
      limitRows(fields, draft.limits.rows, [...varied, ...draft.fixed.map(nameOf)], muscles),
      also(Object.keys(draft.limits.kept).map((name) => name.replaceAll("_", " "))),
    ),
    group(
      "When to finish",
      h(
        "div.row",
        fields.number("After this many trials", draft, "max_trials"),
        fields.number("Or when this sure (%)", draft, "certainty"),
      ),
    ),
    also(kept.map((name) => KEPT[name])),
  ];
}

/** @type {[string, string][]} */
const KINDS = [
  ["", "guess from the goal"],
  ["size", "a size"],
  ["yes_no", "yes or no"],
  ["rating", "a rating"],
];
/** @type {[string, string][]} */
const ROLES = [
  ["amplitude", "amplitude"],
  ["width", "pulse width"],
  ["frequency", "frequency"],
  ["train", "train length"],
  ["pulses", "pulse count"],
  ["delay", "delay"],
  ["other", "no part of the dose"],
];

/**
 * @param {string} title
 * @param {...unknown} content
 */
function group(title, ...content) {
  return h("fieldset", h("legend", title), content);
}

/** @param {string[]} parts */
function also(parts) {
  return parts.length > 0 && h("p.quiet", `Also kept from the protocol: ${parts.join(", ")}.`);
}

/**
 * @param {Fields} fields
 * @param {Draft} row
 */
function factor(fields, row) {
  const what = fields.choice("What", row, "what", [["array", "electrode"], ...KNOWN]);
  if (row.what === "array") {
    const layout = row.electrodes
      ? h("p", `${count(row.electrodes.length, "electrode")}, as in the protocol`)
      : [
          fields.text("Array, or contacts", row, "layout", {
            placeholder: "8x4 or 0, 1, 2",
            class: "medium",
          }),
          fields.number("Area (µm²)", row, "area_um2"),
        ];
    return [
      what,
      fields.number("Name", row, "name"),
      layout,
      fields.number("Leave out", row, "omit"),
      fields.choice("Pole", row, "pole", [
        ["", "monopolar"],
        ["cathode", "cathode"],
        ["anode", "anode"],
      ]),
    ];
  }
  row.range ??= {};
  row.list ??= {};
  return [
    what,
    row.what === "other" && [
      fields.text("Name", row, "name", { class: "medium" }),
      fields.choice("Role", row, "role", [["", "guess from its name"], ...ROLES]),
      fields.number("In unit", row, "unit"),
    ],
    fields.choice("As", row, "how", [
      ["range", "a range"],
      ["list", "a list"],
    ]),
    row.how === "range"
      ? [
          fields.number("From", row.range, "from"),
          fields.number("To", row.range, "to"),
          fields.number("Step", row.range, "resolution"),
        ]
      : fields.text("Values, with commas between", row.list, "text"),
    row.what === "other" && fields.number("Full turn, if an angle", row, "period"),
  ];
}

/**
 * @param {Fields} fields
 * @param {Draft} draft
 * @param {string[]} varied
 * @param {string[]} muscles
 */
function goal(fields, draft, varied, muscles) {
  const { kind, questions } = draft;
  questions[kind] ??= {};
  const { asks = [], note } = GOALS[kind] ?? { note: "as the protocol asks it." };
  const keys = Object.keys({ ...GOALS, ...questions });
  const options = { response: listed(muscles), setting: listed(varied, factorWithUnit) };
  return [
    fields.choice(
      "Find",
      draft,
      "kind",
      listed(keys, (key) => GOALS[key]?.title ?? key),
    ),
    asks.map(([name, label, of]) =>
      of === "number"
        ? fields.number(label, questions[kind], name)
        : fields.choice(label, questions[kind], name, options[of]),
    ),
    note && h("p.quiet", note),
  ];
}
