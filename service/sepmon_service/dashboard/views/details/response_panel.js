// What a technologist watches most: the response now, its waterfall, and its size and delay.

import { legend } from "../../charts/plot.js";
import { LEVEL_TRENDS } from "../../charts/trend_kinds.js";
import { Waterfall } from "../../charts/waterfall.js";
import { Waveform } from "../../charts/waveform.js";
import { el, figure, setText, show } from "../../core/browser/dom.js";
import { change, number, percent, signed } from "../../core/format.js";
import { trendSet } from "./trends_panel.js";

export function responsePanel(room, tools) {
  const waveform = new Waveform("The current estimate over the baseline and the running average");
  const waterfall = new Waterfall();
  const trends = trendSet(room, tools, LEVEL_TRENDS);
  const title = el("span");
  const waveKey = legend([
    ["now", "Estimate"],
    ["template", "Baseline"],
    ["average", ""],
  ]);
  const trendKey = legend([
    ["now", "With 95% interval"],
    ["average", "Average"],
    ["second", "Peripheral"],
    ["plain", "▲ alarm ● note ◆ baseline"],
  ]);
  waveform.node.classList.add("present");
  const node = el(
    "div.response",
    {},
    figure(title, waveform.node, waveKey),
    figure("Waterfall", waterfall.node),
    el("div.column", {}, ...trends.nodes, trendKey),
  );
  return {
    node,
    spans: true,
    draw(name) {
      const { status, ready_baseline: ready } = room.site(name);
      const summary = ready?.summary;
      waveform.set({
        summary,
        baseline: summary?.estimate_uv,
        estimate: summary ? status?.estimate_uv : status?.average?.waveform_uv,
        average: summary && status?.average?.waveform_uv,
        // The peaks of a response that is too small to time are those of noise.
        peaks: status?.level?.latency_ratio == null ? {} : status.features?.peaks,
      });
      setText(title, summary ? `Response at ${summary.peak_channel}` : "The baseline so far");
      show(waveKey, Boolean(summary));
      setText(waveKey.lastChild, describeAverage(status?.average));
      show(trendKey.children[2], status?.peripheral_ratio != null);
      waterfall.set(tools.history.waterfall(name), summary);
      trends.draw(name);
    },
  };
}

function describeAverage(average) {
  const name = average ? `Average of ${average.sweeps}` : "Average";
  if (average?.amplitude_ratio == null) return name;
  const sizes = `${number(percent(average.amplitude_ratio))}%, ${signed(change(average.latency_ratio))}%`;
  return `${name}: ${sizes}${average.beyond_criteria ? ", past criteria" : ""}`;
}
