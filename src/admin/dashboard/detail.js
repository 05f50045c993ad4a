// One error: what the client got, beside what the backend said.

import { findRecord, findResponse } from "./api.js";
import { badge, clock, counted, el, moment, the } from "./dom.js";

/** @import { Group, Logged } from "./api.js" */

export const dialog = the("#detail", HTMLDialogElement);

// A drag that selects text may end on the backdrop, so it is the press that closes.
dialog.addEventListener("mousedown", (event) => {
  if (event.target !== dialog) return;
  event.preventDefault();
  dialog.close();
});

const EXCEPTION = /^\s*(?:[\w.$\\:]*(?:Error|Exception)\b|panic:|Caused by:)/;
const JSON_TOKEN = /"(?:[^"\\]|\\.)*"|[{[]\s*[}\]]|[{}[\],:]|[^\s"{}[\],:]+/g;

/** The line that best tells an error from others. A 5xx's message is only the catalog's.
 * @param {Logged} record */
export function gist({ status, message, cause, upstream }) {
  if (status < 500) return message;
  const lines = (upstream?.excerpt ?? cause ?? "").split("\n");
  const named = lines.filter((line) => EXCEPTION.test(line));
  const line = named.find((it) => it.includes(": ")) ?? named[0] ?? lines[0];
  return line.trim().slice(0, 300) || message;
}

/** Indents JSON by its tokens, since parsing would round long numbers. Null if it is not JSON.
 * @param {string} text */
function indented(text) {
  try {
    JSON.parse(text);
  } catch {
    return null;
  }
  const tokens = text.match(JSON_TOKEN) ?? [];
  let depth = 0;
  const newline = () => `\n${"  ".repeat(Math.min(depth, 16))}`;
  const block = el("pre");
  tokens.forEach((token, at) => {
    if (token === "{" || token === "[") depth++;
    if (token === "}" || token === "]") depth--;
    if (token === "{" || token === "[" || token === ",") block.append(token + newline());
    else if (token === "}" || token === "]") block.append(newline() + token);
    else if (token === ":") block.append(": ");
    else block.append(el("span", tokens[at + 1] === ":" ? "key" : "value", token));
  });
  return block;
}

/** @param {string} text */
function trace(text) {
  const lines = text.split(/(?<=\n)/).map((line) => (EXCEPTION.test(line) ? el("mark", "", line) : line));
  return el("pre", "", ...lines);
}

/** @param {string} text */
const remark = (text) => el("p", "remark", text);

/** @param {string} label @param {() => string} content */
function copyButton(label, content) {
  const button = el("button", "button small", label);
  // Browsers offer the clipboard only over HTTPS and on loopback.
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    button.textContent = await navigator.clipboard.writeText(content()).then(() => "Copied", () => "Not allowed");
    setTimeout(() => (button.textContent = label), 1500);
  });
  return button;
}

/** @param {string} title @param {string} note @param {Node[]} content */
function pane(title, note, ...content) {
  return el("section", "card", el("header", "", el("h3", "", title), el("span", "note clip", note)), ...content);
}

/** @param {Logged} record */
function backendPane({ cause, upstream = {} }) {
  const { address, status, shape, excerpt } = upstream;
  const said = [];
  if (cause) said.push(el("pre", "", el("mark", "", cause)));
  if (excerpt) said.push(indented(excerpt) ?? trace(excerpt));
  if (!said.length) said.push(remark(status ? "The body was empty, or excerpts are not logged." : "No cause was logged."));
  const note = [status && `HTTP ${status}`, shape, address].filter(Boolean).join(" · ");
  return pane(status ? "What the backend said" : "What the gateway saw", note, ...said);
}

/** @param {Logged} record */
async function clientBody({ requestId, timestamp, fingerprint, status }) {
  const [latest, body] = await Promise.all([findRecord(requestId), findResponse(requestId)]);
  if (!latest) return remark("The gateway no longer holds this response.");
  // Clients may send one ID many times, and the gateway gives the response to the last.
  if (latest.timestamp !== timestamp || latest.fingerprint !== fingerprint) {
    return remark("A later error has the same request ID. Search for the ID to see that one’s response.");
  }
  if (body !== null) return indented(body) ?? el("pre", "", body);
  if (status === 499) return remark("Nothing: the client left before the answer.");
  return remark("No envelope was kept. The response passed untouched, was cut short, or was very large.");
}

/** @param {Logged} record @param {Group | undefined} group @param {number} now */
function facts(record, group, now) {
  const time = Date.parse(record.timestamp);
  const like = group && `${counted(group.count, "error")} since ${moment(Date.parse(group.firstSeen), now)}`;
  /** @type {[string, string | undefined, string?][]} */
  const rows = [
    ["Request ID", record.requestId, "wide mono"],
    ["Time", `${clock(time)} local · ${record.timestamp}`, "wide"],
    ["Took", `${record.durationMs} ms`],
    ["Route", record.route],
    ["Severity", record.severity.toLowerCase()],
    ["Client", record.clientIp],
    ["Subject", record.subject],
    ["Fingerprint", record.fingerprint, "mono"],
    ["In this group", like],
    ["Trace ID", record.traceId, "wide mono"],
    ["User agent", record.userAgent, "wide"],
  ];
  const known = rows.filter(([, value]) => value);
  return el("dl", "", ...known.map(([name, value, kind]) => el("div", kind, el("dt", "", name), el("dd", "", value))));
}

/** @param {Logged} record @param {Group | undefined} group @param {number} now */
export function showDetail(record, group, now) {
  const title = el("h2", "", gist(record));
  title.id = "detail-title";
  const close = el("button", "button small", "Close");
  close.addEventListener("click", () => dialog.close());
  const actions = el(
    "div",
    "actions",
    copyButton("Copy link", () => location.href),
    copyButton("Copy record", () => JSON.stringify(record, null, 2)),
    close,
  );
  const kind = el("p", "kind", badge(record.status), el("b", "mono", record.code), el("span", "clip", record.source));
  const target = el("p", "target mono", `${record.method} ${record.path}`);
  const waiting = remark("Loading…");
  const panes = el("div", "panes", pane("What the client got", `HTTP ${record.status}`, waiting), backendPane(record));
  const head = el("header", "", kind, actions, title, target);
  dialog.replaceChildren(el("article", "", head, panes, facts(record, group, now)));
  if (!dialog.open) dialog.showModal();
  close.focus();
  clientBody(record)
    .catch(() => remark("The response could not be fetched from the gateway."))
    .then((body) => waiting.replaceWith(body));
}
