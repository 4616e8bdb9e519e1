// A site's baseline: watch it build, review what it allows, and correct its peaks.

import { legend } from "../../charts/plot.js";
import { Waveform } from "../../charts/waveform.js";
import {
  button,
  el,
  field,
  figure,
  setAttribute,
  setText,
  show,
  table,
} from "../../core/browser/dom.js";
import { rebaselining } from "../../core/case/case_state.js";
import { caseTime, duration, featureName, number } from "../../core/format.js";
import { againstFirst, isLater } from "../../core/levels.js";
import { baselineProgress } from "../../core/look.js";

const STAGES = { input: "input", spatial: "spatial", wavelet: "wavelet", kalman: "Kalman" };

export function baselinePanel(room, { act, rebaseline, redraw }) {
  const waveform = new Waveform("The baseline, with its peaks");
  const key = legend([["now", ""]]);
  const [title, message, warnings] = [el("span"), el("p.problem"), el("p.problem")];
  const [facts, needs] = [table([]), table(["Feature", "Minimum trials"])];
  const inputs = el("div.row");
  const apply = el("button.primary", {}, "Apply");
  const undo = button("Undo", () => edit(null));
  const form = el(
    "form.stack",
    { onsubmit: submit, oninput: () => edit(typed()) },
    el("p.muted", {}, "To correct a peak, tap the curve or type its latency."),
    el("div.row", {}, inputs, apply, undo),
  );
  const report = el("a.button", { target: "_blank" }, "Calibration report");
  const again = button("Re-baseline this site", () => rebaseline(site));
  const cancel = button("Cancel this site's new baseline", () =>
    act({ action: "cancel_baseline", site }),
  );
  const node = el(
    "div.baseline",
    {},
    figure(title, waveform.node, key),
    el("div.scrolls", { tabindex: 0 }, message, warnings, facts.node),
    el("div.scrolls", { tabindex: 0 }, form, el("div.row", {}, again, cancel, report), needs.node),
  );
  let site = null;
  let formFor = null;
  let draft = null;

  const summary = () => room.site(site).ready_baseline?.summary;
  const typed = () => Object.fromEntries([...new FormData(form)].map(([name, ms]) => [name, +ms]));

  function edit(latencies) {
    draft = latencies;
    if (!draft) fill();
    redraw();
  }

  function fill() {
    const limits = { type: "number", min: 8, max: 85, step: "any", required: true };
    const fields = Object.entries(summary()?.peaks ?? {}).map(([name, peak]) =>
      field(`${name}, ms`, el("input", { name, value: peak.latency_ms.toFixed(1), ...limits })),
    );
    inputs.replaceChildren(...fields);
  }

  function submit(event) {
    event.preventDefault();
    act({ action: "correct_peaks", site, latencies_ms: typed() });
  }

  waveform.node.addEventListener("click", (event) => {
    if (form.hidden) return;
    const ms = waveform.plot.valueAt(event);
    const distance = (input) => Math.abs(input.valueAsNumber - ms);
    const [nearest] = [...form.querySelectorAll("input")].sort((a, b) => distance(a) - distance(b));
    nearest.value = ms.toFixed(1);
    edit(typed());
  });

  function draw(name) {
    site = name;
    const { status, baseline, ready_baseline: ready } = room.site(name);
    if (formFor !== `${ready?.seq} ${name}`) {
      formFor = `${ready?.seq} ${name}`;
      draft = null;
      fill();
    }
    const found = summary();
    const moved = Object.entries(draft ?? {}).map(([peak, ms]) => [peak, { latency_ms: ms }]);
    waveform.set({
      summary: found,
      estimate: found?.template_uv ?? status?.average?.waveform_uv,
      peaks: { ...found?.peaks, ...Object.fromEntries(moved) },
    });
    setText(key.firstChild, found ? "The baseline's average" : "The average so far");
    setText(title, ready ? `Baseline ${ready.number} at ${found.peak_channel}` : "Baseline");
    const failure = room.state.alarms.find((a) => a.kind === "baseline_failed" && a.site === name);
    const building = baseline?.state === "collecting" && `Building: ${baselineProgress(baseline)}`;
    const dropped = baseline?.state === "failed";
    const outcome = dropped
      ? `Baseline ${baseline.number} was not used, at ${caseTime(baseline.time_s)}. ${baseline.message}`
      : (failure?.message ?? baseline?.message);
    setText(message, [building, outcome].filter(Boolean).join("\n"));
    setText(warnings, found?.warnings.join("\n") ?? "");
    facts.update(ready ? factRows(ready) : []);
    show(needs.node, Boolean(ready));
    needs.update(
      Object.entries(ready?.min_trials ?? {}).map(([feature, trials]) => [
        featureName(feature),
        trials == null ? "never" : number(trials),
      ]),
    );
    show(form, Boolean(found) && room.controllable);
    show(again, room.controllable);
    show(cancel, room.controllable && rebaselining(room.site(name)));
    show(report, Boolean(found));
    setAttribute(report, "href", `/api/v1/calibration-report/${encodeURIComponent(name)}`);
    for (const control of [apply, undo]) setAttribute(control, "disabled", !draft);
  }
  return { node, draw };
}

function factRows(ready) {
  const { summary, trials, time_s: timeS } = ready;
  const delay = (key) => `about ${duration(Math.max(1, summary.seconds_to_alarm[key]))}`;
  const snr = Object.entries(STAGES).map(([key, stage]) => [
    `SNR, ${stage}`,
    number(summary.snr[key], 2),
  ]);
  return [
    ...(isLater(ready) ? [["Against the first baseline", againstFirst(ready)]] : []),
    ["A total loss alarms in", delay("total_loss")],
    ["A fall to 30% alarms in", delay("fall_to_30_percent")],
    ["Peak to peak", number(summary.amplitude_uv, 2, "µV")],
    ["d′ of one trial", number(summary.d_prime, 2)],
    ["Last set", `${caseTime(timeS)}, ${trials} trials`],
    ["Method", summary.method + (summary.inverted ? ", sign reversed" : "")],
    ...snr,
  ];
}
