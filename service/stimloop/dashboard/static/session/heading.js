// Which session this is, what it is doing, and the buttons that act on all of it.

import { h } from "../dom.js";
import { dateAndTime, number, recent, stimulus } from "../format.js";
import { banner, button, stateBadge } from "../widgets.js";

const CAUSES = {
  operator: "By an operator",
  max_response: "A response was above its limit",
  limit_broken: "A delivered stimulus broke a limit",
  nothing_allowed: "No stimulus is allowed",
  fault: "The service found a fault",
  max_trials: "All planned trials are done",
  charge_budget: "The charge budget is spent",
  stop_probability: "The recommendation is sure enough",
  imported: "Imported from a file",
};
const EXPORTS = [
  ["trials.csv", "Trials (CSV)"],
  ["trials.mat", "Trials and map (MATLAB)"],
  ["events.tsv", "BIDS events"],
  ["events.json", "BIDS events sidecar"],
  ["electrodes.tsv", "BIDS electrodes"],
  ["report.html", "Printable report"],
  ["recording", "Recording, for replay"],
];

document.addEventListener("click", ({ target }) => {
  if (!target.closest(".menu")) document.querySelector(".menu")?.removeAttribute("open");
});

export function heading(session, commands) {
  const { spec, state } = session;
  const fixed = stimulus(spec.space.fixed);
  const method = session.cause !== "imported" && `method ${spec.optimizer.method}`;
  const facts = [`Started ${dateAndTime(session.created_at)}`, method, fixed];
  const planned = spec.max_trials ? ` of ${number(spec.max_trials)}` : "";
  return h(
    "div.heading",
    h(
      "div.identity",
      h("div.name", h("h1", session.subject), stateBadge(state)),
      h("p.quiet", facts.filter(Boolean).join(" · ")),
    ),
    h(
      "dl.readouts",
      readout("Trials", `${number(session.trials)}${planned}`),
      readout("Last event", recent(session.updated_at)),
      state === "finished" ? readout("Finished", why(session)) : pending(session.pending),
    ),
    h(
      "div.actions",
      state === "active" &&
        commands.mayPause &&
        button("Pause", () => commands.pause(), { class: "pause" }),
      exportMenu(commands),
    ),
  );
}

export function stateBanner(session, commands) {
  const resume = commands.mayIntervene
    ? button("Resume", () => commands.resume())
    : h("em", "A clinician can resume it");
  const dismiss = button("Dismiss", () => commands.dismissProblem());
  return [
    session.state === "paused" && banner("paused", "Paused", why(session), resume),
    commands.problem && banner("failed", "Failed", commands.problem, dismiss),
  ];
}

function why({ cause, reason }) {
  return [CAUSES[cause] ?? cause, reason].filter(Boolean).join(": ");
}

function readout(name, value) {
  return h("div", h("dt", name), h("dd", { title: value }, value));
}

function pending([first, ...others]) {
  if (!first) return readout("Pending", "nothing");
  const more = others.length ? ` and ${others.length} more` : "";
  return readout(`Pending: trial ${first.trial}${more}`, stimulus(first.stimulus));
}

function exportMenu(commands) {
  const close = ({ currentTarget }) => {
    const menu = currentTarget.closest("details");
    menu.open = false;
    menu.firstChild.focus();
  };
  const item = ([route, label]) =>
    button(label, (event) => {
      close(event);
      commands.export(route);
    });
  return h(
    "details.menu",
    { onkeydown: (event) => event.key === "Escape" && close(event) },
    h("summary", "Export"),
    h("div", EXPORTS.map(item)),
  );
}
