// The public API, with the token of this tab.

const TOKEN = "stimloop-token";
const TIMEOUT_MS = 120_000;
const RANKS = ["viewer", "rig", "clinician"];

export class ApiError extends Error {
  /** `status` is 0 where no reply came. */
  constructor(status, message) {
    super(message.charAt(0).toUpperCase() + message.slice(1));
    this.status = status;
  }

  get unreachable() {
    return [0, 502, 503, 504].includes(this.status);
  }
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
export function get(path, query = {}, timeoutMs = TIMEOUT_MS) {
  const pairs = Object.entries(query)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
    .filter(([, value]) => value != null && value !== "");
  return send(pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path, "json", { timeoutMs });
}

export function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return send(path, "json", { method: "POST", headers, body: JSON.stringify(body) });
}

/** Through `fetch`, because a plain link cannot carry the token. */
export async function download(path, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await send(path, "blob"));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), TIMEOUT_MS);
}

async function send(path, form, { timeoutMs = TIMEOUT_MS, ...options } = {}) {
  const headers = { ...options.headers };
  if (token.get()) headers.Authorization = `Bearer ${token.get()}`;
  let reply;
  try {
    const signal = AbortSignal.timeout(timeoutMs);
    reply = await fetch(`v1/${path}`, { ...options, headers, signal, cache: "no-store" });
    if (reply.ok) return await reply[form]();
  } catch {
    throw new ApiError(0, "the server does not answer");
  }
  const problem = await reply.json().catch(() => null);
  throw new ApiError(reply.status, String(problem?.detail ?? `the server replied ${reply.status}`));
}
