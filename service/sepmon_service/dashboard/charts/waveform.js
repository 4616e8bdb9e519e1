// A site's response: the current estimate over the baseline and the conventional average.

import { preferences } from "../core/browser/storage.js";
import { number } from "../core/format.js";
import { axis, INK, line, millisecondAxis, Plot, rem, write, xOf, yOf } from "./plot.js";

/** -1 when negative is drawn up, as is usual. */
export const upwards = () => (preferences.get("negativeUp", true) ? -1 : 1);

export const largest = (values) => values.reduce((most, uv) => Math.max(most, Math.abs(uv)), 0);

/** How much of a trial to show: the response with room for a delay. */
export function shownMs(summary) {
  if (!summary) return 90;
  const lastMs = Math.max(...Object.values(summary.peaks).map((peak) => peak.latency_ms));
  return Math.min(summary.template_uv.length - 1, 10 * Math.ceil((1.7 * lastMs + 5) / 10));
}

export class Waveform {
  #shown = { endMs: 90, limitUv: 1, peaks: {} };

  /** Without `axes` it is a thumbnail. */
  constructor(label, { axes = true } = {}) {
    const values = (_, splits) => splits.map((uv) => number(uv * upwards(), uv % 1 ? 1 : 0));
    const size = { size: 2.4 * rem(), space: 2 * rem(), incrs: [0.1, 0.2, 0.5, 1, 2, 5, 10, 50] };
    this.plot = new Plot(label, {
      scales: {
        x: { time: false, range: () => [0, this.#shown.endMs] },
        y: { range: () => [-this.#shown.limitUv, this.#shown.limitUv] },
      },
      axes: axes
        ? [millisecondAxis(), axis({ ...size, values })]
        : [{ show: false }, { show: false }],
      padding: axes ? [8, 12, 0, 0] : [0, 0, 0, 0],
      series: [
        {},
        line(INK.average, 1.5, { dash: [2, 4] }),
        line(INK.baseline, 2, { dash: [8, 5] }),
        line(INK.now, 2.5),
      ],
      paint: (context, chart) => axes && this.#annotate(context, chart),
    });
    this.node = this.plot.node;
  }

  /** Curves hold one value a millisecond, and may be missing. `peaks` are marked on `estimate`. */
  set({ summary, average, baseline, estimate, peaks = {} }) {
    const endMs = shownMs(summary);
    const curves = [average, baseline, estimate];
    const sizes = (list) => list.map((curve) => largest(curve?.slice(8, endMs) ?? []));
    // The baseline sets the scale, so that a response that shrinks is seen to shrink.
    const usualUv = summary ? 1.5 * Math.max(...sizes([summary.template_uv, baseline])) : 0;
    const neededUv = 1.15 * Math.max(...sizes([estimate]), 0.05);
    const limitUv = usualUv ? usualUv * 1.5 ** steps(neededUv / usualUv) : neededUv;
    this.#shown = { endMs, limitUv, peaks, marked: estimate };
    const times = Array.from({ length: endMs + 1 }, (_, ms) => ms);
    const drawn = (curve) =>
      times.map((ms) => (curve?.[ms] == null ? null : curve[ms] * upwards()));
    this.plot.set([times, ...curves.map(drawn)]);
  }

  #annotate(context, chart) {
    const { peaks, marked } = this.#shown;
    const { left, top } = chart.bbox;
    const pixel = devicePixelRatio;
    const polarity = upwards() < 0 ? "µV, negative up" : "µV, positive up";
    write(context, INK.muted, polarity, left + 6 * pixel, top + 14 * pixel);
    for (const [name, { latency_ms: ms }] of Object.entries(marked ? peaks : {})) {
      if (ms == null) continue;
      const before = Math.min(Math.floor(ms), marked.length - 2);
      const uv = marked[before] + (ms - before) * (marked[before + 1] - marked[before]);
      const [x, y] = [xOf(chart, ms), yOf(chart, uv * upwards())];
      const away = (name.startsWith("N") ? 1 : -1) * upwards();
      const [text, textY] = [`${name} ${number(ms, 1, "ms")}`, y + away * 17 * pixel];
      const width = context.measureText(text).width + 6 * pixel;
      context.fillStyle = `${INK.panel}d8`;
      context.fillRect(x - width / 2, textY - 9 * pixel, width, 17 * pixel);
      write(context, INK.now, text, x, textY, "center");
      context.beginPath();
      context.arc(x, y, 4.5 * pixel, 0, 2 * Math.PI);
      context.fill();
    }
  }
}

function steps(ratio) {
  return Math.max(0, Math.ceil(Math.log(ratio) / Math.log(1.5)));
}
