// @ts-check
// The facts of a session, and what can be done with it as a whole.

import { h } from "../dom.js";
import { capitalised, dateAndTime, fixedSettings } from "../format.js";
import { menu } from "../menu.js";
import { button } from "../widgets.js";
import { why } from "./alarms.js";

/** @import {Session} from "../types.js" */
/** @import {Commands} from "../session/commands.js" */

/** Route and label. */
const EXPORTS = [
  ["report.html", "Printable report"],
  ["trials.csv", "Trials (CSV)"],
  ["map.csv", "Map (CSV)"],
  ["answer.csv", "Answer (CSV)"],
  ["trials.mat", "Trials and map (MATLAB)"],
  ["events.tsv", "BIDS events"],
  ["events.json", "BIDS events sidecar"],
  ["electrodes.tsv", "BIDS electrodes"],
  ["protocol.yaml", "Protocol"],
  ["recording", "Recording, for replay"],
];

/**
 * @param {Session} session
 * @param {Commands} commands
 * @param {boolean} atTheDial Whether the reader is being the rig.
 */
export function toolbar(session, commands, atTheDial) {
  const { id, spec, aim, state, hold } = session;
  const { mayPause, mayIntervene } = commands;
  const live = state !== "finished";
  const imported = session.cause === "imported";
  const facts = [
    session.date && `Took place ${session.date}`,
    `${imported ? "Imported" : "Started"} ${dateAndTime(session.created_at)}`,
    !live && !imported && `Finished ${dateAndTime(session.updated_at)}. ${why(session)}`,
    !imported && `method ${spec.optimizer?.method}`,
    fixedSettings(spec.space),
  ];
  const link = (/** @type {string} */ href, /** @type {string} */ label) =>
    h("a.button", { href }, label);
  const own = aim.table ? [[`${aim.table}.csv`, `${capitalised(aim.table)} (CSV)`]] : [];
  /** @type {[string, () => unknown][]} */
  const exports = [...own, ...EXPORTS].map(([route, label]) => [
    label,
    () => commands.export(route),
  ]);
  const actions = [
    atTheDial && link(`#/sessions/${id}`, "See the results"),
    !atTheDial && live && mayPause && link(`#/sessions/${id}/rig`, "Be the rig"),
    !live && mayPause && link(`#/new?from=${id}`, "Same again"),
    mayPause && button("Note", () => commands.note(), { key: "note" }),
    live && mayIntervene && button("Tighten", () => commands.tighten(), { key: "tighten" }),
    !hold && mayIntervene && button("Hold", () => commands.hold(), { key: "hold" }),
    live && mayPause && button("Finish", () => commands.finish(), { key: "finish" }),
    menu("Export", "Export", exports),
  ];
  return h(
    "div.toolbar",
    h("p.quiet", facts.filter(Boolean).join(" · "), " · id ", h("code", id)),
    h("div.actions", actions),
  );
}
