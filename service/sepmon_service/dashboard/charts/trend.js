// One quantity through the case, with alarms, notes and baselines marked. A gap is time not judged.

import { el, figure, setText } from "../core/browser/dom.js";
import { caseTime, number } from "../core/format.js";
import { axis, caseTimeAxis, INK, line, Plot, rem, stroke, write, xOf, yOf } from "./plot.js";

const MARKS = { alarm: "▲", baseline: "◆", note: "●" };
const LABEL_LETTERS = 16;

export class Trend {
  #kind;
  #shown = { window: [0, 1], marks: [], criterion: null, momentS: null };
  #readout = el("span.readout");
  #title = el("span");

  /**
   * `kind.series` are `[name, style]` pairs, the main one last. `band` names the two series of an
   * interval, `convert` gives the values shown, and the axis covers at least `range`.
   */
  constructor(kind, onPick) {
    this.#kind = kind;
    const edges = (kind.band ?? []).map(() => line("#0000", 0.01));
    const count = kind.series.length;
    this.plot = new Plot(`Trend: ${kind.title([])}`, {
      scales: {
        x: { time: false, range: () => this.#shown.window },
        y: { range: (_, low, high) => this.#range(low, high) },
      },
      axes: [
        caseTimeAxis(kind.sharesAxis ? { size: 6, values: () => [] } : {}),
        axis({ size: 2.5 * rem(), space: 1.4 * rem() }),
      ],
      padding: [rem(), 1.5 * rem(), 0, 0],
      series: [{}, ...kind.series.map(([, style]) => style), ...edges],
      bands: kind.band ? [{ series: [count + 2, count + 1], fill: "#e9eef52b" }] : [],
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
      hooks: { setCursor: [(chart) => this.#read(chart)] },
      layer: "drawAxes",
      paint: (context, chart) => this.#paint(context, chart),
    });
    this.plot.node.addEventListener("pointerup", (event) => onPick(this.plot.valueAt(event)));
    this.node = figure(this.#title, this.plot.node);
    this.node.firstChild.append(this.#readout);
  }

  set(trend, { window, marks, momentS, criteria, peakNames }) {
    const { series, band = [], convert = (value) => value, criterion, title } = this.#kind;
    this.#shown = { window, marks, momentS, criterion: criterion?.(criteria) };
    const names = [...series.map(([name]) => name), ...band];
    setText(this.#title, title(peakNames));
    // uPlot draws no axes for no data, so the first point is an empty one.
    const values = names.map((name) => [
      null,
      ...trend.values(name).map((v) => (v == null ? null : convert(v))),
    ]);
    this.plot.set([[-1, ...trend.timesS], ...values]);
  }

  #range(low, high) {
    const { range, limits = [-Infinity, Infinity] } = this.#kind;
    const seen = [...(range ?? []), low, high, this.#shown.criterion].filter(Number.isFinite);
    if (!seen.length) return [0, 1];
    const [least, most] = [Math.min(...seen), Math.max(...seen)];
    const margin = 0.05 * (most - least) || 1;
    return [Math.max(limits[0], least - margin), Math.min(limits[1], most + margin)];
  }

  #read({ cursor, data }) {
    const pointing = cursor.idx > 0 && cursor.left >= 0;
    const value =
      pointing && number(data[this.#kind.series.length][cursor.idx], this.#kind.digits ?? 1);
    setText(this.#readout, pointing ? `${value} at ${caseTime(data[0][cursor.idx])}` : "");
  }

  #paint(context, chart) {
    const { window, marks, momentS, criterion } = this.#shown;
    const { left, top, width, height } = chart.bbox;
    const upright = (x) => [
      [x, top],
      [x, top + height],
    ];
    const level = (value) => [
      [left, yOf(chart, value)],
      [left + width, yOf(chart, value)],
    ];
    if (criterion != null) {
      stroke(context, INK.baseline, level(this.#kind.convert(1)), [8, 5]);
      stroke(context, INK.faded, level(criterion), [2, 2]);
      write(context, INK.muted, "criterion", left + 4, yOf(chart, criterion) + 2, "left", "top");
    }
    const placed = marks
      .filter(({ timeS }) => timeS >= window[0] && timeS <= window[1])
      .map((entry) => ({ ...entry, x: Math.round(xOf(chart, entry.timeS)) + 0.5 }));
    const y = top - 0.5 * rem() * devicePixelRatio;
    const lastX = {};
    let lastAlarmX = -Infinity;
    placed.forEach(({ mark, priority, text, x }, index) => {
      if (x - lastX[priority ?? mark] < 3) return;
      lastX[priority ?? mark] = x;
      const colour = INK[priority ?? mark] ?? INK.muted;
      stroke(context, `${colour}${mark === "note" ? "44" : "88"}`, upright(x));
      const besideAlarm = mark !== "alarm" && x - lastAlarmX < 12 * devicePixelRatio;
      if (mark === "alarm") lastAlarmX = x;
      if (!besideAlarm) write(context, colour, MARKS[mark], x, y, "center");
      const label = mark === "note" ? text.slice(0, LABEL_LETTERS) : "";
      const room = (placed[index + 1]?.x ?? context.canvas.width) - x - 16 * devicePixelRatio;
      if (label && context.measureText(label).width < room) {
        write(context, colour, label, x + 8 * devicePixelRatio, y);
      }
    });
    if (momentS != null) {
      context.lineWidth = 3 * devicePixelRatio;
      stroke(context, INK.second, upright(xOf(chart, momentS)));
    }
  }
}
