// A backend's words or an envelope, laid out, with what matters in them marked.

import { el } from "./dom.js";

/** @import { Logged } from "./api.js" */

/** Whether a member's value, or a line, would not reach the client.
 * @typedef {(name: string, value: string) => boolean} Loss */

const EXCEPTION = /^\s*(?:[\w.$\\:]*(?:Error|Exception)\b|panic:|Caused by:)/;
const JSON_TOKEN = /"(?:[^"\\]|\\.)*"|[{[]\s*[}\]]|[{}[\],:]|[^\s"{}[\],:]+/g;
const MESSAGE_KEYS = ["message", "msg", "detail", "error", "title"];

/** @param {string} text @returns {unknown} */
function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The message in an excerpt that is JSON. @param {unknown} value @returns {string | undefined} */
function messageIn(value) {
  if (typeof value !== "object" || !value) return typeof value === "string" ? value : undefined;
  const members = new Map(Object.entries(value));
  return [...MESSAGE_KEYS, "errors", "0"].map((key) => messageIn(members.get(key))).find(Boolean);
}

/** The line that best tells an error from others. A 5xx's message is only the catalog's.
 * @param {Logged} record */
export function gist({ level, status, message, cause, upstream }) {
  if (status < 500 && level !== "error") return message;
  const text = upstream?.excerpt ?? cause ?? "";
  const lines = ((text.startsWith("{") && messageIn(parsed(text))) || text).split("\n");
  const named = lines.filter((line) => EXCEPTION.test(line));
  const best = named.find((it) => it.includes(": ")) ?? named[0] ?? lines[0];
  // A page's title is often only "Error 500".
  const line = best === lines[0] && best.includes(String(status)) ? lines.slice(0, 2).join(" · ") : best;
  return line.trim().slice(0, 300) || message;
}

/** @param {unknown} value @returns {string[]} */
const scalars = (value) => (typeof value === "object" && value ? Object.values(value).flatMap(scalars) : [String(value)]);

/** For a previewed error: what is in the backend's words and not in the envelope.
 * @param {Logged} record @returns {Loss | undefined} */
export function lossOf({ preview, withheld = [] }) {
  if (preview === undefined) return undefined;
  const said = scalars(preview);
  const dropped = withheld.filter(({ what }) => what === "member").map(({ pattern }) => pattern?.split("/").at(-1));
  // A short value could be part of anything, so it must stand alone.
  return (name, value) =>
    value !== "" &&
    (dropped.includes(name) || !said.some((text) => text === value || (value.length >= 4 && text.includes(value))));
}

/** Indents JSON by its tokens, since parsing would round long numbers.
 * @param {string} text @param {Loss} [isLost] */
function indented(text, isLost) {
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
    else if (tokens[at + 1] === ":") block.append(el("span", "key", token));
    else {
      const name = tokens[at - 1] === ":" ? String(parsed(tokens[at - 2])) : "";
      const lost = !/^[{[]/.test(token) && isLost?.(name, String(parsed(token)));
      block.append(el(lost ? "del" : "span", "value", token));
    }
  });
  return block;
}

/** A line is a message, a frame, `field - reason` or `member: value`.
 * @param {string} text @param {Loss} [isLost] */
function lined(text, isLost) {
  const lines = text.split(/(?<=\n)/).map((line) => {
    const [, name = "", value = line.trim()] = line.trim().match(/^(.*?)(?: - |: )(.*)$/) ?? [];
    if (isLost?.(name, value)) return el("del", "", line);
    return EXCEPTION.test(line) ? el("mark", "", line) : line;
  });
  return el("pre", "", ...lines);
}

/** @param {string} text @param {Loss} [isLost] */
export const laidOut = (text, isLost) => (parsed(text) === undefined ? lined : indented)(text, isLost);
