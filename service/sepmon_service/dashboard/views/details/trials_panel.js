// Single trials: their image, the latest one's features, and the minimum-trial test.

import { legend } from "../../charts/plot.js";
import { IMAGE_TRIALS, TrialImage } from "../../charts/trial_image.js";
import { el, figure, setText, table } from "../../core/browser/dom.js";
import { featureName, number, percent, UNKNOWN } from "../../core/format.js";

export function trialsPanel(room, { history }) {
  const image = new TrialImage();
  const key = legend([
    ["negative", "Negative"],
    ["positive", "Positive"],
    ["none", "Not judged"],
    ["plain", ""],
  ]);
  const features = table(["Feature", "Latest trial", "Recent mean"]);
  const presence = table(["Feature", "Trials", "p", "Response"]);
  const counts = table([]);
  const node = el(
    "div.trials",
    {},
    figure(`The last ${IMAGE_TRIALS} single trials`, image.node, key),
    el("div.scrolls.present", { tabindex: 0 }, features.node),
    el(
      "div.scrolls",
      { tabindex: 0 },
      el(
        "div.present",
        {},
        el("h3", {}, "Minimum-trial test: a lapse is not a loss"),
        presence.node,
      ),
      counts.node,
    ),
  );
  return {
    node,
    draw(name) {
      const { status, trial, ready_baseline: ready } = room.site(name);
      const trials = history.trials(name);
      setText(key.lastChild, `Full colour: ${image.set(trials, ready?.summary)}`);
      const peakNames = Object.keys(trial?.peaks ?? {});
      const [latest, mean] = [trial, status?.features].map((from) => featureRows(from, peakNames));
      features.update(latest.map((row, index) => [...row, mean[index][1]]));
      presence.update(Object.entries(status?.presence ?? {}).map(presenceRow));
      const rejection = trials.findLast((each) => each.reason);
      const share = status?.trials ? ` (${number(percent(status.rejected / status.trials))}%)` : "";
      counts.update([
        ["Accepted", number(status?.accepted)],
        ["Rejected", number(status?.rejected) + share],
        ["Recent rejection", rejection ? `trial ${rejection.trial}: ${rejection.reason}` : "none"],
      ]);
    },
  };
}

function featureRows(from, peakNames) {
  const peak = (name) => {
    const { latency_ms: ms, amplitude_uv: uv } = from?.peaks[name] ?? {};
    return [name, ms == null ? UNKNOWN : `${number(ms, 1, "ms")}, ${number(uv, 1, "µV")}`];
  };
  const regression = from?.time_frequency;
  return [
    ["CC", number(from?.cc, 2)],
    ...peakNames.map(peak),
    ["Peak to peak", number(from?.amplitude_uv, 2, "µV")],
    ["Phase", number(from?.phase_rad, 2, "rad")],
    ["TF-MLR latency", number(regression?.latency_ms, 1, "ms")],
    ["TF-MLR frequency", number(regression?.frequency_hz, 1, "Hz")],
    ["TF-MLR magnitude", number(regression?.magnitude_uv2, 2, "µV²")],
  ];
}

function presenceRow([key, { trials, p, present }]) {
  const verdict = present == null ? "too few" : present ? "✓ shown" : "○ not shown";
  return [
    featureName(key),
    number(trials),
    p != null && p < 0.001 ? "<0.001" : number(p, 3),
    verdict,
  ];
}
