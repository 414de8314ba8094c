// Numbers, times and stimuli as people read them.

import { SUFFIXES } from "./vocabulary.js";

// For a name that the server has not described, as in a form that is still being filled in.
const UNITS = new Map(SUFFIXES);
const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });

export function number(value, digits = 3) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e9)) return value.toExponential(digits - 1);
  if (size >= 1000) return Math.round(value).toLocaleString("en-US");
  return String(Number(value.toPrecision(digits)));
}

export function interval({ lower, upper }) {
  return `${number(lower)} to ${number(upper)}`;
}

export function count(amount, noun) {
  return `${number(amount)}\u00a0${noun}${number(amount) === "1" ? "" : "s"}`;
}

let described = new Map();

/** Takes the labels and units of the page's settings, as the server gives them. */
export function describe(settings) {
  described = new Map(Object.entries(settings));
}

export function unitOf(name) {
  if (described.has(name)) return described.get(name).unit;
  return UNITS.get(name.match(/._([a-z]+)$/)?.[1]) ?? null;
}

export function factorName(name) {
  if (described.has(name)) return described.get(name).label;
  return unitOf(name) ? name.split("_").slice(0, -1).join(" ") : name;
}

export function factorWithUnit(name) {
  return titled(factorName(name), unitOf(name));
}

/** For an axis or a column. */
export function titled(name, unit) {
  return unit ? `${name} (${unit})` : name;
}

export function withUnit(text, unit) {
  return unit ? `${text}${"%°".includes(unit) ? "" : "\u00a0"}${unit}` : String(text);
}

export function level(name, value) {
  return value == null ? "none" : withUnit(value, unitOf(name));
}

/** Each in the unit that suits the last, such as `48 of 600 nC`. */
export function charge(...amounts_nc) {
  const step = Math.min(Math.max(Math.floor(Math.log10(amounts_nc.at(-1) || 1) / 3), 0), 3);
  const amounts = amounts_nc.map((amount) => number(amount / 1000 ** step, 4));
  return `${amounts.join(" of ")} ${["nC", "µC", "mC", "C"][step]}`;
}

export function stimulus(settings) {
  return Object.entries(settings)
    .map(([name, value]) => `${factorName(name)}\u00a0${level(name, value)}`)
    .join(", ");
}

/** To follow a title: ` at channel 4`, or nothing. */
export function at(settings) {
  return Object.keys(settings).length ? ` at ${stimulus(settings)}` : "";
}

export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** By name: the order in which they were written is not stored. */
export function fixedSettings({ fixed = {} }) {
  return stimulus(Object.fromEntries(Object.entries(fixed).sort(([a], [b]) => (a < b ? -1 : 1))));
}

export function clock(moment) {
  return CLOCK.format(new Date(moment));
}

export function dateAndTime(moment) {
  const local = new Date(moment);
  const parts = [local.getFullYear(), local.getMonth() + 1, local.getDate()];
  return `${parts.map((part) => String(part).padStart(2, "0")).join("-")} ${clock(local)}`;
}

/** With its date, unless that is today. */
export function recent(moment) {
  const today = new Date(moment).toDateString() === new Date().toDateString();
  return today ? clock(moment) : dateAndTime(moment);
}

export function prediction(point, unit) {
  const spread = `90% interval ${interval(point)}, SD ${number(point.sd)}`;
  const mean = withUnit(number(point.mean), unit);
  return `predicted ${mean} (${spread}), ${count(point.visits, "visit")}`;
}

export function shortened(label, longest = 40) {
  const letters = [...label];
  return letters.length > longest ? `${letters.slice(0, longest - 1).join("")}…` : label;
}
