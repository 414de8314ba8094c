// Trials and events as rows.

import { measure } from "../aim.js";
import { h } from "../dom.js";
import { isSound } from "../figures/slice.js";
import { clock, dateAndTime, factorWithUnit, number, stimulus } from "../format.js";
import { TRACE_FAULTS } from "../vocabulary.js";
import { button, table } from "../widgets.js";

const EXCLUDABLE = ["valid", "partial"];

export function trialTable(trials, { spec, aim }, commands) {
  const { space, muscles } = spec;
  const several = muscles?.length > 1 ? muscles : [];
  const summed = !several.length || !(aim.stand_in || aim.apart || several.includes(aim.measure));
  const charged = trials.some((trial) => trial.charge_nc != null);
  const columns = [
    "Trial#",
    "Time",
    ...space.factors.map(({ name }) => `${factorWithUnit(name)}#`),
    ...(summed ? [several.length ? "Objective#" : `${measure(aim).label}#`] : []),
    ...several.map((muscle) => `${measure(aim, muscle).label}#`),
    ...(charged ? ["Charge (nC)#"] : []),
    "Status",
    "Actions~",
  ];
  const row = (trial) =>
    h(
      "tr",
      { key: trial.trial, class: !isSound(trial) && "unused" },
      h("td.numeric", trial.trial),
      h("td", { title: dateAndTime(trial.time) }, clock(trial.time)),
      space.factors.map(({ name }) => h("td.numeric", trial.stimulus[name] ?? "none")),
      summed && h("td.numeric.strong", number(trial.response)),
      several.map((muscle) => h("td.numeric", number(trial.responses?.[muscle]))),
      charged && h("td.numeric", number(trial.charge_nc, 4)),
      h("td.text", h("div", status(trial))),
      h(
        "td.numeric.act",
        commands.mayIntervene &&
          (EXCLUDABLE.includes(trial.status) || (trial.breach && trial.status !== "excluded")) &&
          button("Exclude", () => commands.exclude(trial.trial), {
            class: "small",
            "aria-label": `Exclude trial ${trial.trial}`,
          }),
      ),
    );
  return table("Trials", columns, trials.map(row));
}

export function eventTable(label, events) {
  const row = (event) =>
    h(
      "tr",
      { key: event.sequence },
      h("td.numeric", event.sequence),
      h("td", dateAndTime(event.time)),
      h("td", event.actor),
      h("td.strong", event.type.replaceAll("_", " ")),
      h("td.text", h("div", details(event))),
      h("td.quiet", h("code", { title: event.hash }, event.hash.slice(0, 10))),
    );
  return table(label, ["Event#", "Time", "By", "What", "Details", "Hash"], events.map(row));
}

function status({ status, judgement, suggested, reason, breach, emg = [] }) {
  const instead = suggested && `suggested ${stimulus(suggested)}`;
  const faults = emg.flatMap(({ muscle, faults }) =>
    faults.map((fault) => [muscle, TRACE_FAULTS[fault].toLowerCase()].filter(Boolean).join(": ")),
  );
  const state = [status.replace("_", " "), breach && "breach", judgement];
  return joined([...state, instead, reason, ...(status === "invalid" ? [] : faults)]);
}

function details(event) {
  const limits = Object.entries(event.limits ?? {}).filter(([, value]) => value.length !== 0);
  return joined([
    event.trial && `trial ${event.trial}`,
    event.electrode != null && `${event.factor ?? "electrode"} ${event.electrode}`,
    event.stimulus && stimulus(event.stimulus),
    event.suggested && `suggested ${stimulus(event.suggested)}`,
    event.responses?.map((value) => number(value)).join(", "),
    event.invalid && "invalid",
    event.false_alarm && `false alarm on ${event.false_alarm}`,
    event.late && `after it was ${event.late}`,
    event.size && `${event.size} trials`,
    event.cause?.replaceAll("_", " "),
    ...limits.map(([name, value]) => `${name} ${JSON.stringify(value)}`),
    event.spec?.subject,
    event.reason ?? event.text,
  ]);
}

function joined(parts) {
  return parts.filter(Boolean).join(" · ");
}
