// One site, to be read from across the room.

import { Waveform } from "../../charts/waveform.js";
import { el, setAttribute, setText, show } from "../../core/browser/dom.js";
import { preferences } from "../../core/browser/storage.js";
import { change, duration, isSubcortical, number, percent, signed } from "../../core/format.js";
import { siteLook } from "../../core/look.js";
import { measure } from "./measure.js";
import { pathwayStrip } from "./pathway_strip.js";
import { statusBand } from "./status_band.js";

export function siteTile(room, name, onSelect) {
  const criteria = room.case.settings.alarms;
  const band = statusBand();
  const amplitude = measure("Amplitude", {
    range: [0, 150],
    baseline: 100,
    criterion: 100 - criteria.amplitude_drop_percent,
    write: number,
  });
  const latency = measure("Latency", {
    range: [-10, 30],
    baseline: 0,
    criterion: criteria.latency_increase_percent,
    write: (value) => signed(value, Math.abs(value) < 9.95 ? 1 : 0),
  });
  const waveform = new Waveform(`Response of ${name} over its baseline`, { axes: false });
  const title = el("button.name", { type: "button", title: name }, name);
  const pathway = pathwayStrip(room, name, ["peripheral", "subcortical"]);
  const [detail, age, speed] = [el("p.detail"), el("span.age"), el("span")];
  const progress = el("progress", { "aria-label": `Baseline of ${name}` });
  const node = el(
    "article.tile.panel",
    { "data-site": name, onclick: () => onSelect(name) },
    el("h2", {}, title),
    band.node,
    detail,
    progress,
    el("div.numbers", {}, amplitude.node, latency.node, waveform.node),
    pathway.node,
    el("p.foot", {}, age, speed),
  );
  let drawn = "";

  function drawNumbers({ status, ready_baseline: ready }) {
    const [level, summary] = [status?.level, ready?.summary];
    const [peakName, peak] = Object.entries(summary?.peaks ?? {})[0] ?? [];
    const timed = level?.latency_ratio != null && peak;
    amplitude.update(
      percent(level?.amplitude_ratio),
      level?.amplitude_interval.map(percent),
      level && summary ? number(level.amplitude_ratio * summary.amplitude_uv, 1, "µV") : "",
    );
    latency.update(
      change(level?.latency_ratio),
      level?.latency_interval?.map(change),
      timed
        ? `${peakName} ${number(level.latency_ratio * peak.latency_ms, 1, "ms")}`
        : level
          ? "Too small to time"
          : "",
    );
    waveform.set({
      summary,
      baseline: summary?.estimate_uv,
      estimate: summary ? status?.estimate_uv : status?.average?.waveform_uv,
    });
  }

  function update(selected) {
    const site = room.site(name);
    const look = siteLook(room, name);
    band.update(look);
    setAttribute(node, "data-look", look.kind);
    setAttribute(node, "data-current", look.current);
    setAttribute(title, "aria-pressed", String(selected === name));
    const alarming = (kind) =>
      room.state.alarms.find(
        (alarm) =>
          alarm.site === name && alarm.kind === kind && alarm.active && !isSubcortical(alarm),
      );
    setAttribute(amplitude.node, "data-priority", alarming("amplitude_drop")?.priority);
    setAttribute(latency.node, "data-priority", alarming("latency_increase")?.priority);
    pathway.update();
    setText(detail, look.detail);
    setAttribute(detail, "title", look.detail);
    setText(age, freshness(look, site.status));
    const seconds =
      look.current && !look.priority && !look.was ? site.status?.seconds_to_alarm : null;
    setText(
      speed,
      seconds == null ? "" : `A loss would alarm in about ${duration(Math.max(1, seconds))}`,
    );
    const collecting = site.baseline?.state === "collecting" && look.kind !== "ended";
    show(progress, collecting);
    if (collecting) setAttribute(progress, "value", site.baseline.trials / site.baseline.needed);
    const key = [site.status?.seq, site.ready_baseline?.seq, preferences.get("negativeUp")].join();
    if (key !== drawn) drawNumbers(site);
    drawn = key;
  }
  return { node, update };
}

function freshness({ ageS, current, kind }, status) {
  if (kind === "review") return "Recorded, not live";
  if (status?.judged_s == null) return "Nothing judged yet";
  if (ageS === null) return "Last values";
  if (current && ageS < 2) return "Judged just now";
  return `${current ? "Judged" : "Last judged"} ${duration(ageS)} ago`;
}
