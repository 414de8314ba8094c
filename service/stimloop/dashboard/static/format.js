// Numbers, times and stimuli as people read them.

const QUANTITIES = new Map([
  ["amplitude_ua", ["amplitude", "µA"]],
  ["pulse_width_us", ["pulse width", "µs"]],
  ["frequency_hz", ["frequency", "Hz"]],
  ["train_ms", ["train", "ms"]],
  ["delay_ms", ["delay", "ms"]],
]);
const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });

/** The service never learns what a response is measured in. */
export const RESPONSE_UNIT = "rig units";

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
  return `${number(amount)}\u00a0${noun}${amount === 1 ? "" : "s"}`;
}

export function factorName(name) {
  return QUANTITIES.get(name)?.[0] ?? name;
}

export function factorWithUnit(name) {
  return QUANTITIES.has(name) ? `${factorName(name)} (${QUANTITIES.get(name)[1]})` : name;
}

export function level(name, value) {
  if (value == null) return "none";
  return QUANTITIES.has(name) ? `${value}\u00a0${QUANTITIES.get(name)[1]}` : String(value);
}

export function stimulus(settings) {
  return Object.entries(settings)
    .map(([name, value]) => `${factorName(name)}\u00a0${level(name, value)}`)
    .join(", ");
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

export function prediction(point) {
  const spread = `90% interval ${interval(point)}, SD ${number(point.sd)}`;
  return `predicted ${number(point.mean)} (${spread}), ${count(point.visits, "visit")}`;
}

export function shortened(label, longest = 8) {
  const letters = [...label];
  return letters.length > longest ? `${letters.slice(0, longest - 1).join("")}…` : label;
}
