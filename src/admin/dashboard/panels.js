// The three lists: services, error groups and the live tail.

import { sparkline, sum, swatch } from "./charts.js";
import { gist } from "./detail.js";
import { Rows, ago, badge, clock, counted, el, moment, number, part, say, titled } from "./dom.js";

/** @import { Group, Logged, Overview, Service } from "./api.js" */

/**
 * @typedef {object} Filter Empty members let everything through.
 * @property {string} source
 * @property {string} statusClass The status's first digit.
 * @property {string[]} words In lower case. All must occur.
 *
 * @typedef {object} Standing How one source is doing.
 * @property {string} name
 * @property {keyof typeof TONES} state
 * @property {Service | undefined} service None for the gateway itself, or one that a reload removed.
 * @property {number} count
 * @property {Group | undefined} worst
 * @property {string} when
 * @property {boolean} chosen
 */

/** The states of a source, worst first. */
const TONES = { Down: "bad", Failing: "bad", Degraded: "warn", Healthy: "good", Itself: "idle", Removed: "idle" };
/** Errors with less quiet than this between them are one incident. */
const QUIET_MS = 180_000;
const MOST_GROUPS = 100;
const MOST_TAIL_ROWS = 100;
const MOST_KEPT = 1000;
const TAIL_DRAW_MS = 250;
/** How many errors of one group the tail takes between two draws. */
const MOST_ALIKE = 10;

/** @param {Filter} filter @param {{source: string, status: number, code: string}} error @param {Logged | null} record */
function matches({ source, statusClass, words }, error, record) {
  if ((source && error.source !== source) || !String(error.status).startsWith(statusClass)) return false;
  if (!words.length) return true;
  const { method, path, message, cause, upstream, requestId, fingerprint, traceId } = record ?? {};
  const fields = [error.source, error.status, error.code, method, path, message, cause, upstream?.excerpt];
  const text = fields.join(" ").toLowerCase();
  // IDs match only whole, since most short numbers occur in some ID.
  const ids = [requestId, fingerprint, traceId].map((id) => id?.toLowerCase());
  return words.every((word) => text.includes(word) || ids.includes(word));
}

/** @param {string} selector @param {boolean} shown @param {[string, string]} words */
function drawEmpty(selector, shown, [title, advice]) {
  part(selector).hidden = !shown;
  say(`${selector} b`, title);
  say(`${selector} p`, advice);
}

/** When the latest run of errors began, or 0 if the series does not reach back so far.
 * @param {number[]} counts @param {number} step @param {number} now */
function onset(counts, step, now) {
  let began = counts.findLastIndex(Boolean);
  for (let at = began; at >= 0; at--) {
    if (counts[at]) began = at;
    else if ((began - at) * step >= QUIET_MS) return (Math.floor(now / step) - (counts.length - 1 - began)) * step;
  }
  return 0;
}

/**
 * Every source, worst first.
 * @param {Overview} overview @param {Group[]} groups @param {import("./charts.js").Bars} bars
 * @param {string} chosen @returns {Standing[]}
 */
export function standings(overview, groups, bars, chosen) {
  const [now, step] = [Date.parse(overview.now), overview.timeline.stepSeconds * 1000];
  const services = new Map(overview.services.map((service) => [service.name, service]));
  /** @param {Group} group */
  const active = (group) => now - Date.parse(group.lastSeen) < QUIET_MS;
  /** @param {Group} group */
  const alarming = (group) => group.status >= 500 && active(group);
  const ranked = groups
    .filter((group) => Date.parse(group.lastSeen) >= bars.start)
    .map((group) => ({ group, alarm: Number(alarming(group)), weight: sum(group.trend.slice(-QUIET_MS / step)) }))
    .sort((a, b) => b.alarm - a.alarm || b.weight - a.weight);

  const all = [...new Set([...services.keys(), ...bars.sources.keys()])].map((name) => {
    const [service, worst] = [services.get(name), ranked.find(({ group }) => group.source === name)?.group];
    const up = service?.endpoints.filter((endpoint) => endpoint.state === "up").length;
    /** @type {Standing["state"]} */
    let state = "Healthy";
    if (up === 0) state = "Down";
    else if (worst && alarming(worst)) state = "Failing";
    else if (!service) state = name === overview.name ? "Itself" : "Removed";
    else if (service.unresolved || up !== service.endpoints.length) state = "Degraded";

    let when = worst ? ago(Date.parse(worst.lastSeen), now) : "";
    if (worst && active(worst)) {
      const onsets = [worst.trend, overview.timeline.sources[name] ?? []].map((counts) => onset(counts, step, now));
      when = `since ${moment(Math.max(Date.parse(worst.firstSeen), ...onsets), now)}`;
    }
    return { name, state, service, worst, when, count: sum(bars.sources.get(name) ?? []), chosen: name === chosen };
  });
  const order = Object.keys(TONES);
  return all.sort((a, b) => order.indexOf(a.state) - order.indexOf(b.state) || b.count - a.count);
}

/** The page's headline. @param {Standing[]} all */
export function verdict(all) {
  const clauses = ["Down", "Failing", "Degraded"].flatMap((state) => {
    const names = all.filter((source) => source.state === state).map((source) => source.name);
    if (!names.length) return [];
    const named = names.length > 3 ? [...names.slice(0, 2), `${names.length - 2} more`] : names;
    return `${new Intl.ListFormat("en-GB").format(named)} ${names.length > 1 ? "are" : "is"} ${state.toLowerCase()}`;
  });
  if (!clauses.length) return { tone: "good", text: "No service is failing" };
  return { tone: TONES[all[0].state], text: clauses.join("; ") };
}

/** @param {Service | undefined} service */
function health(service) {
  if (!service) return null;
  const { endpoints, unresolved } = service;
  const out = endpoints.filter(({ state }) => state !== "up");
  const troubles = [...new Set(out.map(({ state }) => state)), ...(unresolved ? ["unresolved"] : [])];
  const summary = [`${endpoints.length - out.length}/${endpoints.length} up`, ...troubles].join(" · ");
  const lines = endpoints.map(({ address, state }) => `${address}: ${state}`);
  return titled(el("span", "health note clip", summary), [...lines, unresolved ?? ""].join("\n").trim());
}

/** @param {Group} group */
const describe = (group) => (group.sample ? gist(group.sample) : "No sample was kept.");

/** @param {Standing} source @param {HTMLElement} button */
function serviceCells({ name, state, service, count, worst, when, chosen }, button) {
  button.setAttribute("aria-pressed", String(chosen));
  const label = state === "Itself" ? "Its own refusals" : state;
  const what = worst ? [badge(worst.status), el("span", "clip", describe(worst))] : [];
  // Only the chosen service has the room to list its endpoints.
  const endpoints = (chosen && service ? service.endpoints : []).map((it) =>
    el("span", `dot mono ${it.state === "up" ? "good" : "bad"}`, `${it.address} ${it.state}`),
  );
  return [
    el("span", "name", swatch(name), el("b", "clip", name), el("span", `state ${TONES[state]}`, label), health(service)),
    titled(el("span", "count", number(count)), "Errors in the chosen time range"),
    el("span", "what", ...what, !worst && el("span", "clip", service?.unresolved ?? "No errors")),
    el("span", "when note", when),
    el("span", "endpoints", ...endpoints, chosen && service?.unresolved),
  ];
}

export class Services {
  /** @param {(name: string) => void} choose */
  constructor(choose) {
    /** @type {Rows<Standing>} */
    this.rows = new Rows("#services", {
      name: "service",
      key: (source) => source.name,
      cells: serviceCells,
      choose: (source) => choose(source.chosen ? "" : source.name),
    });
  }

  /** @param {Standing[]} all */
  draw(all) {
    const endpoints = all.flatMap(({ service }) => service?.endpoints ?? []);
    const up = endpoints.filter(({ state }) => state === "up").length;
    say("#services-note", `${up} of ${counted(endpoints.length, "endpoint")} up`);
    this.rows.draw(all);
  }
}

/** What the groups can be sorted by, largest first. @type {Record<string, (group: Group) => number>} */
const ORDERS = {
  trend: (group) => sum(group.trend),
  count: (group) => group.count,
  first: (group) => Date.parse(group.firstSeen),
  last: (group) => Date.parse(group.lastSeen),
};

/** @param {Group} group @param {number} now */
function groupCells(group, now) {
  const { status, sample, source, firstSeen, lastSeen } = group;
  const target = el("span", "mono clip", sample && `${sample.method} ${sample.path}`);
  const where = el("span", "where note", swatch(source), el("span", "", source), el("span", "mono", group.code), target);
  return [
    el("span", "what", badge(status), el("span", "gist clip", describe(group)), where),
    el("span", `trend ${status >= 500 ? "bad" : "warn"}`, sparkline(group.trend)),
    titled(el("span", "count", number(group.count)), `${group.count} in all`),
    titled(el("span", "first", moment(Date.parse(firstSeen), now)), `First seen ${firstSeen}`),
    titled(el("span", "last", ago(Date.parse(lastSeen), now)), `Last seen ${lastSeen}`),
  ];
}

export class Groups {
  #now = 0;

  /** @param {(record: Logged) => void} open */
  constructor(open) {
    /** @type {Rows<Group>} */
    this.rows = new Rows("#groups", {
      name: "group",
      key: (group) => group.fingerprint,
      cells: (group) => groupCells(group, this.#now),
      choose: ({ sample }) => sample && open(sample),
    });
  }

  /** @param {Group[]} groups @param {Filter} filter @param {string} order @param {number} now */
  draw(groups, filter, order, now) {
    this.#now = now;
    const found = groups
      .filter((group) => matches(filter, group, group.sample))
      .map((group) => ({ group, rank: ORDERS[order](group) }))
      .sort((a, b) => b.rank - a.rank);
    const shown = found.slice(0, MOST_GROUPS).map(({ group }) => group);
    this.rows.draw(shown);
    const some = shown.length < groups.length ? `${shown.length} of ` : "";
    const advice = shown.length < found.length ? " · filter to see others" : "";
    say("#groups-note", groups.length ? some + counted(groups.length, "group") + advice : "");
    part("#order").hidden = !shown.length;
    drawEmpty(
      "#groups-empty",
      !shown.length,
      groups.length
        ? ["No group matches", "Loosen the filters to see more."]
        : ["No errors yet", "When a backend fails or the gateway refuses a request, it appears here with others like it."],
    );
  }
}

/** @param {Logged} record */
const identity = (record) => `${record.timestamp} ${record.requestId} ${record.fingerprint}`;

/** @param {Logged} record @param {HTMLElement} button */
function tailCells(record, button) {
  button.title = `${record.code} ${gist(record)}\nRequest ID ${record.requestId}`;
  return [
    el("span", "note", clock(Date.parse(record.timestamp))),
    badge(record.status),
    el("span", "clip", record.source),
    el("span", "mono clip", el("span", "note", `${record.method} `), record.path),
    el("span", "code mono note clip", record.code),
  ];
}

export class Tail {
  /** The latest errors whatever the filter, oldest first. @type {Logged[]} */
  #kept = [];
  /** Those that match, apart, so that a storm of others does not push them out. @type {Logged[]} */
  #matching = [];
  /** What is shown while paused. @type {Logged[] | undefined} */
  #frozen;
  /** @type {Filter} */
  #filter = { source: "", statusClass: "", words: [] };
  /** Errors of each group since the last draw. @type {Map<string, number>} */
  #alike = new Map();
  #missed = 0;
  #thinnedAt = -Infinity;
  #timer = 0;

  /** @param {(record: Logged) => void} open */
  constructor(open) {
    /** @type {Rows<Logged>} */
    this.rows = new Rows("#tail", { name: "event", key: identity, cells: tailCells, choose: open });
  }

  /** @param {Logged[]} records */
  reset(records) {
    this.#kept = records;
    this.setFilter(this.#filter);
  }

  /** @param {Filter} filter */
  setFilter(filter) {
    this.#filter = filter;
    this.#matching = this.#kept.filter((record) => matches(filter, record, record));
    this.draw();
  }

  /** @param {Logged} record */
  add(record) {
    const wanted = matches(this.#filter, record, record);
    if (wanted) this.#missed++;
    const kind = `${record.fingerprint} ${wanted}`;
    const alike = (this.#alike.get(kind) ?? 0) + 1;
    this.#alike.set(kind, alike);
    this.#timer ||= setTimeout(() => this.draw(), TAIL_DRAW_MS);
    if (alike > MOST_ALIKE) return wanted ? this.thinned() : undefined;
    this.#kept.push(record);
    if (wanted) this.#matching.push(record);
  }

  thinned() {
    this.#thinnedAt = performance.now();
  }

  togglePause() {
    this.#frozen = this.#frozen ? undefined : [...new Set([...this.#kept, ...this.#matching])];
    this.#frozen?.sort((a, b) => Date.parse(a.timestamp) - Date.parse(b.timestamp));
    this.#missed = 0;
    this.draw();
  }

  draw() {
    clearTimeout(this.#timer);
    this.#timer = 0;
    this.#alike.clear();
    this.#kept = this.#kept.slice(-MOST_KEPT);
    this.#matching = this.#matching.slice(-MOST_TAIL_ROWS);
    const shown = this.#frozen?.filter((record) => matches(this.#filter, record, record)) ?? this.#matching;
    this.rows.draw(shown.slice(-MOST_TAIL_ROWS).reverse());
    const thinned = performance.now() - this.#thinnedAt < 5000 ? "Thinned out · counts stay exact" : "";
    say("#tail-note", this.#frozen ? `Paused · ${number(this.#missed)} new` : thinned);
    say("#pause", this.#frozen ? "Resume" : "Pause");
    drawEmpty(
      "#tail-empty",
      !shown.length,
      this.#kept.length
        ? ["Nothing recent matches", "New errors that match will appear here."]
        : ["Listening", "Errors appear here as they happen."],
    );
  }
}
