// The latest second of every channel, and how good each one is.

import { INK } from "../../charts/plot.js";
import { upwards } from "../../charts/waveform.js";
import { el, keyedList, select, setAttribute, setText } from "../../core/browser/dom.js";
import { number } from "../../core/format.js";
import { Link } from "../../core/service/link.js";

const FRESH_MS = 2500;
const RANGES_UV = [10, 25, 50, 100, 250, 1000];

export function inputPanel(room, { redraw }) {
  const choices = RANGES_UV.map((uv) => [uv, `±${uv} µV`]);
  const range = select(choices, { "aria-label": "Range of the traces", onchange: redraw });
  range.value = 50;
  const caption = el("p.muted");
  const list = el("ul.channels", { tabindex: 0 });
  const rows = keyedList(list, channelRow);
  const node = el("div.input", {}, el("div.bar", {}, range, caption), list);
  let latest = { channels: [], atMs: -Infinity };
  // The service makes this view only while someone looks, so it has a link of its own.
  const link = new Link({
    parameters: () => ({ signal: true, trials: false }),
    onMessage({ type, channels }) {
      if (type === "signal") latest = { channels, atMs: performance.now() };
    },
  });
  const fresh = () => room.monitoring && performance.now() - latest.atMs < FRESH_MS;
  return {
    node,
    /** Returns what must change for the panel to be drawn again. */
    follow(visible) {
      if (visible && room.monitoring && room.link === "live") link.check();
      else link.close();
      return `${latest.atMs} ${fresh()}`;
    },
    draw() {
      setAttribute(node, "data-stale", !fresh());
      setText(caption, describe(room, fresh()));
      rows(latest.channels, (channel) => channel.label, Number(range.value));
    },
  };
}

function describe(room, fresh) {
  if (!room.monitoring) return "There is no live input. The case record holds the samples.";
  if (!fresh) return "No input is arriving.";
  const rate = number(room.case.sampling_rate_hz, 0, "Hz");
  return `The latest second, after artefact bridging and mains cancellation. Sampled at ${rate}.`;
}

function channelRow({ label }) {
  const [quality, sizes] = [el("span.quality"), el("p.muted")];
  const canvas = el("canvas", { width: 500, height: 64 });
  const name = el("div", {}, el("p", {}, el("b", {}, label), quality), sizes);
  const node = el("li.channel", {}, name, canvas);
  return {
    node,
    update(channel, rangeUv) {
      setAttribute(node, "data-quality", channel.quality);
      setText(quality, channel.quality);
      setText(
        sizes,
        `noise ${number(channel.noise_uv, 1)}, mains ${number(channel.mains_uv, 1, "µV")}`,
      );
      const { width, height } = canvas;
      const context = canvas.getContext("2d");
      context.clearRect(0, 0, width, height);
      context.strokeStyle = channel.quality === "good" ? INK.now : INK.medium;
      context.beginPath();
      channel.trace_uv.forEach((uv, index, { length }) => {
        const share = Math.max(-1, Math.min(1, (upwards() * uv) / rangeUv));
        context.lineTo((index * width) / (length - 1), height / 2 - share * (height / 2 - 1));
      });
      context.stroke();
    },
  };
}
