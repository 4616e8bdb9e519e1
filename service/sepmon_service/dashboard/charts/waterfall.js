// The response through the case, one curve under another, the newest at the top.

import { caseTime } from "../core/format.js";
import { axis, INK, millisecondAxis, Plot, rem, stroke, write, writeCentred, xOf } from "./plot.js";
import { largest, shownMs, upwards } from "./waveform.js";

const LEAST_ROWS = 12;

export class Waterfall {
  #shown = { statuses: [], summary: null };

  constructor() {
    this.plot = new Plot("Waterfall of the response through the case", {
      scales: {
        x: { time: false, range: () => [0, shownMs(this.#shown.summary)] },
        y: { range: [0, 1] },
      },
      axes: [
        millisecondAxis(),
        axis({ size: 4.4 * rem(), grid: { show: false }, values: () => [] }),
      ],
      series: [{}, { paths: () => null, points: { show: false } }],
      paint: (context, chart) => this.#paint(context, chart),
    });
    this.node = this.plot.node;
  }

  set(statuses, summary) {
    this.#shown = { statuses: statuses.filter((status) => status.estimate_uv).reverse(), summary };
    this.plot.set([
      [0, 1],
      [0, 1],
    ]);
  }

  #paint(context, chart) {
    const { statuses, summary } = this.#shown;
    if (!summary || !statuses.length) {
      writeCentred(context, chart, "Nothing judged yet");
      return;
    }
    const { left, top, height } = chart.bbox;
    const step = height / (Math.max(statuses.length, LEAST_ROWS) + 2);
    const gain = (1.4 * step * upwards()) / largest(summary.estimate_uv);
    for (const { latency_ms: ms } of Object.values(summary.peaks)) {
      stroke(
        context,
        INK.baseline,
        [
          [xOf(chart, ms), top],
          [xOf(chart, ms), top + height],
        ],
        [3, 4],
      );
    }
    const textHeight = rem() * devicePixelRatio;
    const labelEvery = Math.ceil((1.6 * textHeight) / step);
    statuses.forEach((status, row) => {
      const y = top + (row + 1.5) * step;
      const alarm = status.status === "alarm";
      const shown = status.estimate_uv.slice(0, shownMs(summary) + 1);
      context.lineWidth = (alarm || !row ? 1.75 : 1) * devicePixelRatio;
      const colour = alarm ? INK.high : row ? INK.muted : INK.now;
      stroke(
        context,
        colour,
        shown.map((uv, ms) => [xOf(chart, ms), y - gain * uv]),
      );
      if (alarm) write(context, colour, "▲", left - 2, y, "right");
      if (row % labelEvery === 0) {
        write(context, INK.muted, caseTime(status.time_s), left - textHeight, y, "right");
      }
    });
  }
}
