// A uPlot chart that fills its box, and is drawn only while it is on screen.

import { el } from "../core/browser/dom.js";
import { caseTime, number } from "../core/format.js";

const theme = getComputedStyle(document.documentElement);
const colour = (name) => theme.getPropertyValue(name).trim();

export const INK = {
  now: colour("--text"),
  baseline: colour("--accent"),
  average: "#d9a06b",
  second: colour("--review"),
  muted: colour("--muted"),
  faded: colour("--faded"),
  panel: colour("--panel"),
  grid: "#1d2532",
  high: colour("--high-text"),
  medium: colour("--medium"),
  low: colour("--low"),
};

export const rem = () => Number.parseFloat(theme.fontSize);

export function font(scale = 1) {
  return `${Math.round(0.8 * rem() * scale)}px ${theme.fontFamily}`;
}

const inPixels = (lengths) => lengths.map((length) => length * devicePixelRatio);

export function axis(options = {}) {
  return {
    stroke: INK.muted,
    font: font(),
    gap: 4,
    grid: { stroke: INK.grid, width: 1 },
    ticks: { show: false },
    values: (_, splits) => splits.map((value) => String(+value.toFixed(3)).replace("-", "−")),
    ...options,
  };
}

export function millisecondAxis() {
  const values = (_, splits) => splits.map((ms) => (ms ? number(ms) : "0 ms"));
  return axis({ size: 1.5 * rem(), space: 2.6 * rem(), incrs: [5, 10, 20, 50], values });
}

export function caseTimeAxis(options = {}) {
  const incrs = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200];
  const values = (_, splits) => splits.map(caseTime);
  return axis({ size: 1.5 * rem(), space: 5 * rem(), incrs, values, ...options });
}

export function line(stroke, width = 1.5, { dash = [] } = {}) {
  return { stroke, width, points: { show: false }, dash: inPixels(dash) };
}

/** A key to a chart: `[class, label]` pairs, whose classes draw the sample lines. */
export function legend(entries) {
  return el("ul.legend", {}, ...entries.map(([kind, text]) => el(`li.${kind}`, {}, text)));
}

export class Plot {
  #options;
  #data = null;
  #chart = null;
  #size = { width: 0, height: 0 };
  #observer = new ResizeObserver(([{ contentRect }]) => this.#resize(contentRect));

  /** `options` are uPlot's; `paint(context, chart)` draws in canvas pixels, at the hook `layer`. */
  constructor(label, { paint, layer = "draw", ...options }) {
    this.node = el("div.plot", { role: "img", "aria-label": label });
    const draw = (chart) => {
      chart.ctx.save();
      chart.ctx.setLineDash([]);
      Object.assign(chart.ctx, { font: font(devicePixelRatio), lineWidth: devicePixelRatio });
      paint?.(chart.ctx, chart);
      chart.ctx.restore();
    };
    this.#options = {
      legend: { show: false },
      cursor: { show: false },
      padding: [8, 12, 0, 0],
      ...options,
      hooks: { [layer]: [draw], ...options.hooks },
    };
    this.#observer.observe(this.node);
  }

  set(data) {
    this.#data = data;
    if (!this.#size.width || !this.#size.height) return;
    if (this.#chart) this.#chart.setData(data);
    else this.#chart = new uPlot({ ...this.#options, ...this.#size }, data, this.node);
  }

  /** The x value under a pointer. */
  valueAt(event) {
    const left = event.clientX - this.#chart.over.getBoundingClientRect().left;
    return this.#chart.posToVal(left, "x");
  }

  #resize({ width, height }) {
    this.#size = { width: Math.floor(width), height: Math.floor(height) };
    if (!width || !height) return;
    this.#chart?.setSize(this.#size);
    if (this.#data) this.set(this.#data);
  }
}

/** Canvas pixels for a value on each scale. */
export const xOf = (chart, value) => chart.valToPos(value, "x", true);
export const yOf = (chart, value) => chart.valToPos(value, "y", true);

export function stroke(context, colour, points, dash = []) {
  context.strokeStyle = colour;
  context.setLineDash(inPixels(dash));
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  context.stroke();
}

export function write(context, colour, text, x, y, textAlign = "left", textBaseline = "middle") {
  Object.assign(context, { fillStyle: colour, textAlign, textBaseline });
  context.fillText(text, x, y);
}

export function writeCentred(context, { bbox }, text) {
  write(context, INK.muted, text, bbox.left + bbox.width / 2, bbox.top + bbox.height / 2, "center");
}
