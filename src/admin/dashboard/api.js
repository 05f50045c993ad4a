// The admin API: what it gives, the token, and a connection that mends itself.

/**
 * @typedef {object} Logged A line of the error log.
 * @property {string} timestamp
 * @property {string} requestId
 * @property {string} source
 * @property {"upstream" | "gateway"} origin
 * @property {string} method
 * @property {string} path
 * @property {number} status
 * @property {string} code
 * @property {string} severity
 * @property {string} message
 * @property {string} fingerprint
 * @property {string} clientIp
 * @property {number} durationMs
 * @property {string} [route]
 * @property {string} [traceId]
 * @property {string} [subject]
 * @property {string} [userAgent]
 * @property {string} [cause]
 * @property {{address?: string, status?: number, shape?: string, excerpt?: string}} [upstream]
 *
 * @typedef {object} Group Errors with one fingerprint.
 * @property {string} fingerprint
 * @property {string} source
 * @property {string} code
 * @property {number} status
 * @property {number} count
 * @property {string} firstSeen
 * @property {string} lastSeen
 * @property {number[]} trend Errors per step, oldest first.
 * @property {Logged | null} sample
 *
 * @typedef {object} Service
 * @property {string} name
 * @property {{address: string, state: "up" | "unhealthy" | "ejected"}[]} endpoints
 * @property {string | null} unresolved Why a name led to no address.
 *
 * @typedef {object} Overview
 * @property {string} name
 * @property {string} version
 * @property {string} started
 * @property {string} now
 * @property {{stepSeconds: number, sources: Record<string, number[]>}} timeline
 * @property {Service[]} services
 *
 * @typedef {"connecting" | "live" | "offline" | "locked"} Link
 *
 * @typedef {object} Listener
 * @property {(link: Link) => void} link
 * @property {(overview: Overview, groups: Group[]) => void} snapshot
 * @property {(records: Logged[]) => void} recent What came before the stream, on each connection.
 * @property {(record: Logged) => void} record
 * @property {() => void} skipped The gateway thinned the stream out.
 */

const TOKEN_KEY = "errgate.token";
const TIMEOUT_MS = 10_000;
/** Two heartbeats missed, and some slack. */
const SILENCE_MS = 12_000;
/** Polls are this far apart at least, and `IDLE_ROUNDS` times as far while no error comes. */
const POLL_MS = 1000;
const IDLE_ROUNDS = 3;
const LONGEST_RETRY_MS = 5000;

export class Unauthorized extends Error {}

let token = "";
try {
  token = sessionStorage.getItem(TOKEN_KEY) ?? "";
} catch {
  // Storage is blocked: the token lasts as long as the page.
}

export const hasToken = () => token !== "";

/** @param {string} value Empty to forget it. */
export function setToken(value) {
  token = value;
  try {
    if (value) sessionStorage.setItem(TOKEN_KEY, value);
    else sessionStorage.removeItem(TOKEN_KEY);
  } catch {
    // As above.
  }
}

/** @param {string} path @param {AbortSignal} signal */
async function request(path, signal) {
  // A header holds bytes, and the gateway compares the token as UTF-8.
  const bytes = String.fromCharCode(...new TextEncoder().encode(token));
  const response = await fetch(`api/${path}`, { signal, headers: token ? { Authorization: `Bearer ${bytes}` } : {} });
  if (response.status === 401) throw new Unauthorized();
  if (!response.ok && response.status !== 404) throw new Error(`HTTP ${response.status}`);
  return response;
}

/** The body, or null for a 404. @param {string} path */
async function text(path) {
  const response = await request(path, AbortSignal.timeout(TIMEOUT_MS));
  return response.ok ? response.text() : null;
}

/** @param {string} path */
const json = async (path) => JSON.parse((await text(path)) ?? "");

/** The latest error with this request ID. @param {string} id @returns {Promise<Logged | null>} */
export const findRecord = async (id) => JSON.parse((await text(`requests/${encodeURIComponent(id)}`)) ?? "null");

/** The body that its client got. @param {string} id */
export const findResponse = (id) => text(`responses/${encodeURIComponent(id)}`);

/** @param {number} ms */
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/**
 * Reads server-sent events until the stream ends. `EventSource` cannot send a token.
 * @param {Response} response
 * @param {() => void} onBytes
 * @param {(name: string, data: string) => void} onEvent
 */
async function readEvents(response, onBytes, onEvent) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let [rest, name] = ["", ""];
  while (reader) {
    const { done, value } = await reader.read();
    if (done) return;
    onBytes();
    const lines = (rest + value).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) {
      if (line === "") name = "";
      else if (line.startsWith("event:")) name = line.slice(6).trim();
      else if (line.startsWith("data:")) onEvent(name, line.slice(5));
    }
  }
}

/**
 * Streams and polls until either fails.
 * @param {Listener} listener @param {AbortSignal} stopped @param {() => void} onLive
 */
async function attend(listener, stopped, onLive) {
  const attempt = new AbortController();
  const signal = AbortSignal.any([stopped, attempt.signal]);
  let [watchdog, news] = [0, false];
  const alive = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => attempt.abort(), SILENCE_MS);
  };
  const snapshot = async () => {
    news = false;
    const [overview, groups] = await Promise.all([json("overview"), json("errors")]);
    signal.throwIfAborted();
    listener.snapshot(overview, groups);
  };
  const poll = async () => {
    for (;;) {
      const began = performance.now();
      await snapshot();
      // Thousands of groups make a large answer, which a slow link or gateway is spared.
      await sleep(Math.max(POLL_MS, 4 * (performance.now() - began)));
      for (let round = 1; round < IDLE_ROUNDS && !news; round++) await sleep(POLL_MS);
      signal.throwIfAborted();
    }
  };
  try {
    alive();
    // The stream opens first, so that no error falls between it and the recent ones.
    const stream = await request("stream", signal);
    const [recent] = await Promise.all([json("recent"), snapshot()]);
    signal.throwIfAborted();
    listener.recent(recent);
    onLive();
    const events = readEvents(stream, alive, (name, data) => {
      news = true;
      if (name === "skipped") listener.skipped();
      else if (name === "") listener.record(JSON.parse(data));
    });
    await Promise.race([events, sleep(POLL_MS).then(poll)]);
  } finally {
    clearTimeout(watchdog);
    attempt.abort();
  }
}

let connection = new AbortController();

export const disconnect = () => connection.abort();

/** Connects afresh, and again after each failure but a refused token. @param {Listener} listener */
export async function connect(listener) {
  disconnect();
  connection = new AbortController();
  const { signal } = connection;
  let delay = 0;
  while (!signal.aborted) {
    const failure = await attend(listener, signal, () => {
      delay = 0;
      listener.link("live");
    }).catch((error) => error);
    if (signal.aborted) return;
    if (failure instanceof Unauthorized) return listener.link("locked");
    listener.link("offline");
    delay = Math.min(delay * 2 || 500, LONGEST_RETRY_MS);
    await sleep(delay);
  }
}
