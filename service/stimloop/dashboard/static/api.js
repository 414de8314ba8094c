// The public API, with the token of this tab.

import { capitalised } from "./format.js";
import { placeArrays } from "./session/layout.js";

const TOKEN = "stimloop-token";
const TIMEOUT_MS = 120_000;
const RANKS = ["viewer", "rig", "clinician"];

export class ApiError extends Error {
  /** `status` is 0 where no reply came. */
  constructor(status, message, code = null) {
    super(capitalised(message));
    this.status = status;
    this.code = code;
  }

  get unreachable() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

let clockAheadMs = 0;

/** By the server's clock, to the second: a tablet's own may be minutes out. */
export function serverNow() {
  return Date.now() + clockAheadMs;
}

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (text) => sessionStorage.setItem(TOKEN, text),
  forget: () => sessionStorage.removeItem(TOKEN),
};

export function may(user, role) {
  return RANKS.indexOf(user.role) >= RANKS.indexOf(role);
}

/** Empty values are left out of the query, and a list repeats its name. */
export function get(path, query = {}, { headers, timeoutMs } = {}) {
  const pairs = Object.entries(query)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
    .filter(([, value]) => value != null && value !== "");
  const address = pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
  return send(address, "json", { headers, timeoutMs });
}

export function post(path, body, { headers, timeoutMs } = {}) {
  const all = { "Content-Type": "application/json", ...headers };
  return send(path, "json", {
    method: "POST",
    headers: all,
    body: JSON.stringify(body),
    timeoutMs,
  });
}

/** Through `fetch`, because a plain link cannot carry the token. */
export async function download(path, name) {
  save(await send(path, "blob"), name);
}

export function save(blob, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), TIMEOUT_MS);
}

/** Not `crypto.randomUUID`, which a page served without TLS lacks. */
export function randomKey() {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

async function send(path, form, { timeoutMs = TIMEOUT_MS, ...options } = {}) {
  const headers = { ...options.headers };
  if (token.get()) headers.Authorization = `Bearer ${token.get()}`;
  let reply;
  try {
    const signal = AbortSignal.timeout(timeoutMs);
    reply = await fetch(`v1/${path}`, { ...options, headers, signal, cache: "no-store" });
    clockAheadMs = Date.parse(reply.headers.get("Date")) - Date.now() || 0;
    const content = reply.ok && (await reply[form]());
    if (content?.cells) placeArrays(content);
    if (reply.ok) return content;
  } catch {
    throw new ApiError(0, "the server does not answer");
  }
  const problem = await reply.json().catch(() => null);
  const detail = String(problem?.detail ?? `the server replied ${reply.status}`);
  throw new ApiError(reply.status, detail, problem?.code);
}
