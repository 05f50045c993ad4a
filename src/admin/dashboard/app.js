// Joins the connection, the controls and the panels.

import { Unauthorized, connect, disconnect, findRecord, hasToken, setToken } from "./api.js";
import { Chart, assignColours, toBars } from "./charts.js";
import { dialog, showDetail } from "./detail.js";
import { clock, duration, part, say, the } from "./dom.js";
import { Groups, Services, Tail, standings, verdict } from "./panels.js";

/** @import { Group, Link, Listener, Logged, Overview } from "./api.js" */

const LINK_NAMES = { connecting: "Connecting", live: "Live", offline: "Disconnected", locked: "Locked" };
const HASH = "#request=";

const findInput = the("#find-id", HTMLInputElement);
const tokenInput = the("#token", HTMLInputElement);
const textInput = the("#text", HTMLInputElement);
const sourceSelect = the("#source", HTMLSelectElement);

const chart = new Chart();
const groups = new Groups(openDetail);
const tail = new Tail(openDetail);
const services = new Services((name) => {
  sourceSelect.value = name;
  applyFilter();
});

/** @type {{overview: Overview, groups: Group[], received: number} | undefined} */
let latest;
/** @type {Link} */
let link = "connecting";
/** Counts searches, so that a slow one cannot overtake the next. */
let searches = 0;

/** @param {string} selector A group of radio buttons. */
const picked = (selector) => the(`${selector} :checked`, HTMLInputElement).value;

/** @returns {import("./panels.js").Filter} */
const filter = () => ({
  source: sourceSelect.value,
  statusClass: picked("#class"),
  words: textInput.value.toLowerCase().split(/\s+/).filter(Boolean),
});

/** @param {HTMLInputElement} input */
function enter(input) {
  input.focus();
  input.select();
}

/** @param {string[]} names */
function offerSources(names) {
  const chosen = sourceSelect.value;
  const wanted = [...new Set(["", chosen, ...names])].sort();
  if (wanted.join("\n") === [...sourceSelect.options].map((option) => option.value).join("\n")) return;
  sourceSelect.replaceChildren(...wanted.map((name) => new Option(name || "All sources", name)));
  sourceSelect.value = chosen;
}

function draw() {
  if (!latest) return;
  const { overview } = latest;
  // Ages go by the gateway's clock, which the viewer's may not agree with.
  const now = Date.parse(overview.now);
  const bars = toBars(overview, Number(picked("#range")));
  const all = standings(overview, latest.groups, bars, sourceSelect.value);
  const { tone, text } = link === "offline" ? { tone: "idle", text: "Last known state" } : verdict(all);
  say("#about", `${overview.name} · v${overview.version} · up ${duration(now - Date.parse(overview.started))}`);
  say("#verdict", text);
  part("#verdict").className = `dot ${tone}`;
  document.title = link === "offline" ? "Disconnected · errgate" : `${text} · errgate`;
  offerSources(all.map(({ name }) => name));
  chart.draw(bars, sourceSelect.value);
  services.draw(all);
  groups.draw(latest.groups, filter(), picked("#order"), now);
  tail.draw();
}

function applyFilter() {
  const chosen = filter();
  part("#clear").hidden = !(chosen.source || chosen.statusClass || chosen.words.length);
  tail.setFilter(chosen);
  draw();
}

/** @param {Link} next */
function setLink(next) {
  const [before, locked] = [link, next === "locked"];
  link = document.body.dataset.link = next;
  say("#link", LINK_NAMES[next]);
  if (locked) {
    disconnect();
    latest = undefined;
    if (dialog.open) dialog.close();
    say("#about", "");
    document.title = "errgate";
  }
  part("#main").hidden = !latest;
  part("#find").hidden = locked;
  part("#unlock").hidden = !locked;
  part("#offline").hidden = next !== "offline";
  const stale = latest ? `This is how things stood at ${clock(latest.received)}. ` : "";
  say("#offline-note", `${stale}Trying again every few seconds.`);
  if (locked) {
    say("#token-note", hasToken() ? "The gateway did not accept that token." : "");
    setToken("");
    enter(tokenInput);
  } else if (next === "live" && before !== "live") {
    tokenInput.value = "";
    if (!dialog.open) followHash();
  }
  draw();
}

/** @type {Listener} */
const listener = {
  link: setLink,
  snapshot(overview, found) {
    latest = { overview, groups: found, received: Date.now() };
    assignColours(overview.timeline.sources);
    draw();
  },
  recent: (records) => tail.reset(records),
  record: (record) => tail.add(record),
  skipped: () => tail.thinned(),
};

/** @param {Logged} record */
function openDetail(record) {
  history.replaceState(null, "", HASH + encodeURIComponent(record.requestId));
  const group = latest?.groups.find(({ fingerprint }) => fingerprint === record.fingerprint);
  showDetail(record, group, Date.parse(latest?.overview.now ?? record.timestamp));
}

function forgetHash() {
  history.replaceState(null, "", location.pathname + location.search);
}

/** @param {string} typed */
async function search(typed) {
  // An ID is often pasted with the quotes and the comma that it had in the envelope.
  const id = typed.replace(/^[\s"']+|[\s"',]+$/g, "");
  const mine = ++searches;
  say("#find-note", "");
  if (!id) return;
  try {
    const record = await findRecord(id);
    if (mine !== searches) return;
    if (record) return openDetail(record);
    say("#find-note", "No recent error has this request ID. Older errors are only in the error log.");
  } catch (error) {
    if (error instanceof Unauthorized) setLink("locked");
    else if (mine === searches) say("#find-note", "The gateway did not answer the search.");
  }
}

function followHash() {
  if (!location.hash.startsWith(HASH)) return;
  // This decodes as `decodeURIComponent` does, but never throws.
  findInput.value = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("request") ?? "";
  forgetHash();
  search(findInput.value);
}

/** @param {string} selector @param {string} name @param {() => void} action */
function on(selector, name, action) {
  part(selector).addEventListener(name, (event) => {
    if (name === "submit") event.preventDefault();
    action();
  });
}

on("#find", "submit", () => search(findInput.value));
for (const name of ["input", "focusout"]) on("#find", name, () => say("#find-note", ""));
on("#unlock", "submit", () => {
  say("#token-note", "");
  setToken(tokenInput.value.trim());
  connect(listener);
});
on("#retry", "click", () => connect(listener));
on("#range", "input", draw);
on("#order", "input", draw);
on(".filters", "input", applyFilter);
on("#clear", "click", () => {
  sourceSelect.value = textInput.value = "";
  the("#class input", HTMLInputElement).checked = true;
  textInput.focus();
  applyFilter();
});
on("#pause", "click", () => tail.togglePause());
on("#detail", "close", () => !dialog.open && forgetHash());
addEventListener("hashchange", () => link === "live" && followHash());

/** @type {Record<string, (() => void) | undefined>} */
const SHORTCUTS = {
  "/": () => enter(findInput),
  f: () => enter(textInput),
  g: () => groups.rows.focus(),
  t: () => tail.rows.focus(),
  p: () => tail.togglePause(),
};

addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || dialog.open || !latest) return;
  if (target instanceof HTMLElement && target.matches("select, input:not([type=radio])")) {
    if (key === "Escape") target.blur();
  } else if (SHORTCUTS[key]) {
    event.preventDefault();
    SHORTCUTS[key]();
  }
});

// A hidden tab would make the gateway stream for nobody, and hold one of a browser's six connections.
document.addEventListener("visibilitychange", () => {
  if (document.hidden) {
    disconnect();
    document.title = "errgate";
  } else if (link !== "locked") {
    connect(listener);
  }
});

applyFilter();
connect(listener);
