// The single-trial image: one row a trial, the newest at the top.

import { el } from "../core/browser/dom.js";
import { number } from "../core/format.js";
import { axis, millisecondAxis, Plot, rem, writeCentred } from "./plot.js";
import { largest, shownMs } from "./waveform.js";

export const IMAGE_TRIALS = 200;
const [ZERO, NEGATIVE, POSITIVE, NONE] = [
  [17, 22, 30],
  [110, 170, 255],
  [255, 176, 102],
  [70, 76, 86],
];

export class TrialImage {
  #canvas = el("canvas", { height: IMAGE_TRIALS });
  #shown = { endMs: 90, last: IMAGE_TRIALS, empty: true };

  constructor() {
    this.plot = new Plot("Single-trial image", {
      scales: {
        x: { time: false, range: () => [0, this.#shown.endMs] },
        y: { range: () => [this.#shown.last - IMAGE_TRIALS, this.#shown.last] },
      },
      axes: [
        millisecondAxis(),
        axis({ size: 3.4 * rem(), values: (_, splits) => splits.map((n) => (n > 0 ? n : "")) }),
      ],
      series: [{}, { paths: () => null, points: { show: false } }],
      paint: (context, chart) => {
        const { left, top, width, height } = chart.bbox;
        context.imageSmoothingEnabled = false;
        if (this.#shown.empty) writeCentred(context, chart, "No trial has been judged yet");
        else context.drawImage(this.#canvas, left, top, width, height);
      },
    });
    this.node = this.plot.node;
  }

  /** Returns the voltage of full colour, as text. */
  set(trials, summary) {
    const endMs = shownMs(summary);
    const last = trials.at(-1)?.trial ?? IMAGE_TRIALS;
    const limitUv = summary ? 2 * largest(summary.estimate_uv) : 1;
    const image = new ImageData(endMs + 1, IMAGE_TRIALS);
    for (const { trial, waveform_uv: waveform } of trials) {
      if (last - trial >= IMAGE_TRIALS) continue;
      for (let ms = 0; ms <= endMs; ms++) {
        const uv = waveform?.[ms];
        const full = uv == null ? NONE : uv < 0 ? NEGATIVE : POSITIVE;
        const share = uv == null ? 1 : Math.min(1, Math.abs(uv) / limitUv);
        const at = 4 * ((last - trial) * image.width + ms);
        for (let part = 0; part < 3; part++) {
          image.data[at + part] = ZERO[part] + share * (full[part] - ZERO[part]);
        }
        image.data[at + 3] = 255;
      }
    }
    this.#canvas.width = image.width;
    this.#canvas.getContext("2d").putImageData(image, 0, 0);
    this.#shown = { endMs, last, empty: !trials.some((trial) => trial.waveform_uv) };
    this.plot.set([
      [0, endMs],
      [0, 1],
    ]);
    return number(limitUv, 1, "µV");
  }
}
