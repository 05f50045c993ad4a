// Errors over time: the stacked chart, and a group's trend.

import { clock, counted, el, number, part, say, svg, the } from "./dom.js";

/**
 * @typedef {object} Bars
 * @property {number} start When the first bar begins.
 * @property {number} width The time that a bar covers.
 * @property {number} length
 * @property {number} minutes
 * @property {Map<string, number[]>} sources
 */

const COLOURS = 8;
const MARGIN = { top: 14, right: 16, bottom: 26, left: 46 };

/** @param {number[]} counts */
export const sum = (counts) => counts.reduce((total, count) => total + count, 0);

/** @type {Map<string, number>} */
const colours = new Map();

/** Gives the busiest sources a colour each, which they keep. @param {Record<string, number[]>} sources */
export function assignColours(sources) {
  const busiest = Object.entries(sources)
    .map(([name, counts]) => ({ name, total: sum(counts) }))
    .sort((a, b) => b.total - a.total)
    .slice(0, COLOURS)
    .map(({ name }) => name);
  for (const name of colours.keys()) if (!busiest.includes(name)) colours.delete(name);
  const free = [...Array(COLOURS).keys()].filter((colour) => ![...colours.values()].includes(colour));
  for (const name of busiest) if (!colours.has(name)) colours.set(name, free.shift() ?? 0);
}

/** @param {string} source */
const colour = (source) => `tint-${colours.get(source) ?? "other"}`;

/** @param {string} source */
export const swatch = (source) => el("i", `swatch ${colour(source)}`);

/**
 * Bars begin at round times, so that a finished one never changes.
 * @param {import("./api.js").Overview} overview @param {number} minutes @returns {Bars}
 */
export function toBars({ now, timeline }, minutes) {
  const step = timeline.stepSeconds * 1000;
  const steps = Math.ceil((minutes * 60_000) / step / 60);
  const [width, length] = [steps * step, Math.round((minutes * 60_000) / step / steps)];
  const start = (Math.floor(Date.parse(now) / width) - length + 1) * width;
  const covered = Math.floor((Date.parse(now) - start) / step) + 1;
  const sources = new Map();
  for (const [name, counts] of Object.entries(timeline.sources)) {
    const shown = counts.slice(-covered);
    sources.set(name, Array.from({ length }, (_, bar) => sum(shown.slice(bar * steps, (bar + 1) * steps))));
  }
  return { start, width, length, minutes, sources };
}

/** @param {number[]} trend */
export function sparkline(trend) {
  const pairs = Array.from({ length: trend.length / 2 }, (_, at) => trend[2 * at] + trend[2 * at + 1]);
  const most = Math.max(2, ...pairs);
  const bars = pairs.map((count, at) => (count ? `M${at * 4} 22v-${Math.ceil((count / most) * 20) + 1}h3V22z` : ""));
  return svg(
    "svg",
    { viewBox: `0 0 ${pairs.length * 4} 23`, preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("path", { class: "floor", d: `M0 22h${pairs.length * 4 - 1}v1H0z` }),
    svg("path", { d: bars.join("") }),
  );
}

/** The least round distance between grid lines for which four reach `most`. @param {number} most */
function gridStep(most) {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, most / 4)));
  return power * ([1, 2, 3, 5].find((factor) => 4 * factor * power >= most) ?? 10);
}

export class Chart {
  #frame = part("#chart");
  #canvas = the("#chart svg", SVGElement);
  #tip = part("#chart-tip");
  /** @type {Bars | undefined} */
  #bars;
  /** @type {[string, number[]][]} */
  #series = [];
  /** The bar that is being read. @type {number | undefined} */
  #cursor;

  constructor() {
    const frame = this.#frame;
    new ResizeObserver(() => this.#paint()).observe(frame);
    frame.addEventListener("pointermove", ({ clientX }) => {
      const x = clientX - frame.getBoundingClientRect().left - MARGIN.left;
      this.#point(Math.floor(x / this.#pitch()));
    });
    for (const name of ["pointerleave", "blur"]) frame.addEventListener(name, () => this.#point(undefined));
    frame.addEventListener("keydown", ({ key }) => {
      const move = { ArrowLeft: -1, ArrowRight: 1 }[key];
      if (move) this.#point((this.#cursor ?? Infinity) + move);
      else if (key === "Escape") this.#point(undefined);
    });
  }

  /** @param {Bars} bars @param {string} only The one source to show, or empty for all. */
  draw(bars, only) {
    this.#bars = bars;
    this.#series = [...bars.sources].filter(([name, counts]) => (!only || name === only) && counts.some(Boolean));
    const total = counted(sum(this.#series.flatMap(([, counts]) => counts)), "error");
    say("#chart-note", `${total}${only && ` from ${only}`} · ${bars.width / 1000} s per bar`);
    this.#point(this.#cursor, true);
  }

  #pitch() {
    return (this.#frame.clientWidth - MARGIN.left - MARGIN.right) / (this.#bars?.length ?? 1);
  }

  /** @param {number | undefined} bar */
  #point(bar, changed = false) {
    const cursor = bar === undefined ? bar : Math.max(0, Math.min(bar, (this.#bars?.length ?? 1) - 1));
    if (cursor === this.#cursor && !changed) return;
    this.#cursor = cursor;
    this.#paint();
  }

  #paint() {
    const [bars, pitch] = [this.#bars, this.#pitch()];
    if (!bars || pitch <= 0) return;
    const [right, floor] = [this.#frame.clientWidth - MARGIN.right, this.#frame.clientHeight - MARGIN.bottom];
    const totals = Array.from({ length: bars.length }, (_, bar) => sum(this.#series.map(([, counts]) => counts[bar])));
    const step = gridStep(Math.max(...totals));
    const lines = Math.max(this.#series.length ? 2 : 1, Math.ceil(Math.max(...totals) / step));
    const scale = (floor - MARGIN.top) / (lines * step);
    /** @param {number} bar */
    const x = (bar) => Math.round(MARGIN.left + bar * pitch);
    /** @param {number} count */
    const y = (count) => Math.round(floor - count * scale);
    const shapes = [];

    for (let count = 0; count <= lines * step; count += step) {
      shapes.push(
        svg("path", { class: "grid", d: `M${MARGIN.left} ${y(count) + 0.5}H${right}` }),
        svg("text", { x: MARGIN.left - 8, y: y(count) + 4, "text-anchor": "end" }, number(count, 1000)),
      );
    }
    const perMinute = (pitch * 60_000) / bars.width;
    const tick = 60_000 * ([1, 2, 5, 10, 15].find((minutes) => minutes * perMinute >= 64) ?? 30);
    for (let time = Math.ceil(bars.start / tick) * tick; ; time += tick) {
      const at = x((time - bars.start) / bars.width);
      if (at > right - 4) break;
      shapes.push(svg("text", { x: at, y: floor + 17, "text-anchor": "middle" }, clock(time).slice(0, 5)));
    }

    const gap = pitch > 10 ? 3 : 1;
    if (this.#cursor !== undefined) {
      const box = { x: x(this.#cursor) - gap / 2, y: MARGIN.top, width: pitch, height: floor - MARGIN.top };
      shapes.push(svg("rect", { class: "cursor", ...box }));
    }
    const tops = totals.map(() => floor);
    for (const [name, counts] of this.#series) {
      const blocks = counts.map((count, bar) => {
        if (!count) return "";
        // One error beside a storm still gets a pixel.
        const [base, height] = [tops[bar], Math.max(1, count * scale)];
        tops[bar] -= height;
        return `M${x(bar)} ${Math.round(base)}V${Math.round(tops[bar])}H${x(bar + 1) - gap}V${Math.round(base)}z`;
      });
      shapes.push(svg("path", { class: `series ${colour(name)}`, d: blocks.join("") }));
    }
    if (!this.#series.length) {
      const middle = { x: (MARGIN.left + right) / 2, y: y(step / 2) + 4, "text-anchor": "middle" };
      shapes.push(svg("text", { class: "calm", ...middle }, `No errors in the last ${bars.minutes} minutes`));
    }
    this.#canvas.replaceChildren(...shapes);
    this.#explain(bars, x(this.#cursor ?? 0));
  }

  /** @param {Bars} bars @param {number} x */
  #explain(bars, x) {
    const bar = this.#cursor;
    if (bar === undefined) return this.#tip.replaceChildren();
    const from = bars.start + bar * bars.width;
    const lines = this.#series
      .filter(([, counts]) => counts[bar])
      .sort(([, a], [, b]) => b[bar] - a[bar])
      .slice(0, COLOURS)
      .map(([name, counts]) => el("p", "", swatch(name), el("span", "clip", name), el("b", "", number(counts[bar]))));
    const heading = el("p", "note", `${clock(from)} – ${clock(from + bars.width)}`);
    const content = el("div", "", heading, ...lines, !lines.length && el("p", "", "No errors"));
    if (!content.isEqualNode(this.#tip.firstChild)) this.#tip.replaceChildren(content);
    const before = x - this.#tip.offsetWidth - 10;
    this.#tip.style.left = `${before > 0 ? before : x + this.#pitch() + 8}px`;
  }
}
