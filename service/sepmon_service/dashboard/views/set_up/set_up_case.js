// The rest of the set-up, once a stream has been heard: channels, sites and criteria.

import { button, el, field, select, setText } from "../../core/browser/dom.js";
import { number } from "../../core/format.js";
import { request } from "../../core/service/api.js";
import { siteRow } from "./set_up_site.js";

const MOST_SITES = 8;

export function caseForm(probe) {
  const channels = probe.channels.map(channelChoice);
  const labels = probe.channels.map((channel) => channel.label);
  const heard = probe.triggers.map(({ label, rate_hz: hz }) =>
    hz ? `${label} (${number(hz, 1, "Hz")})` : label,
  );
  const triggers = el(
    "datalist",
    { id: "triggers" },
    ...probe.triggers.map(({ label }) => el("option", { value: label })),
  );
  const [sites, siteList] = [new Set(), el("div.stack")];
  const add = button("Add a site", () => addSite(""));
  const addSite = (trigger) => {
    const site = siteRow(trigger, labels, () => {
      sites.delete(site);
      site.node.remove();
      add.disabled = false;
    });
    sites.add(site);
    siteList.append(site.node);
    add.disabled = sites.size >= MOST_SITES;
  };
  for (const site of probe.settings.site?.slice(0, MOST_SITES) ?? [{ trigger: "" }])
    addSite(site.trigger);

  const amount = (value, min, max, step = "any") =>
    el("input", { type: "number", value, min, max, step, required: true });
  const name = el("input", { maxlength: 120, autocomplete: "off" });
  const mains = select([
    [50, "50 Hz"],
    [60, "60 Hz"],
  ]);
  mains.value = probe.settings.mains_hz;
  const [trials, drop, delay] = [amount(300, 3, 3000, 1), amount(50, 20, 80), amount(10, 3, 25)];
  const falseAlarms = amount(0.1, 0.0001, 100);
  const [start, problem] = [
    el("button.primary", {}, "Start the case"),
    el("p.problem", { role: "alert" }),
  ];

  function settings() {
    const used = labels.filter((_, index) => channels[index].box.checked);
    if (!used.length) throw new Error("Tick at least one channel.");
    if (!sites.size) throw new Error("Add at least one site.");
    return {
      mains_hz: Number(mains.value),
      stream: { ...probe.settings.stream, ...(used.length < labels.length && { channels: used }) },
      baseline: { trials: trials.valueAsNumber },
      alarms: {
        amplitude_drop_percent: drop.valueAsNumber,
        latency_increase_percent: delay.valueAsNumber,
        false_alarms_per_hour: falseAlarms.valueAsNumber,
      },
      site: [...sites].map((site) => site.settings()),
    };
  }

  async function onsubmit(event) {
    event.preventDefault();
    start.disabled = true;
    setText(problem, "");
    try {
      await request("POST", "case", { name: name.value, settings: settings() }, 40);
    } catch (error) {
      setText(problem, error.message);
    }
    start.disabled = false;
  }

  const step = (title, ...children) =>
    el("section.panel.stack", {}, el("h2", {}, title), ...children);
  return el(
    "form.stack",
    { onsubmit },
    ...probe.problems.map((text) => el("p.problem", {}, text)),
    step("2. Channels", el("div.choices", {}, ...channels.map((channel) => channel.node))),
    step(
      "3. Sites",
      el(
        "p.muted",
        {},
        heard.length ? `Triggers heard: ${heard.join(", ")}.` : "No trigger was heard.",
      ),
      triggers,
      siteList,
      el("div.row", {}, add),
    ),
    step(
      "4. Case",
      el(
        "div.row",
        {},
        field("Case name", name),
        field("Mains", mains),
        field("Baseline trials", trials),
        field("Amplitude fall, %", drop),
        field("Latency rise, %", delay),
        field("False alarms an hour", falseAlarms),
        start,
      ),
      problem,
    ),
  );
}

function channelChoice({ label, state, size_uv: sizeUv }) {
  const box = el("input", { type: "checkbox", checked: true });
  const quality =
    state === "ok"
      ? el("span.muted", {}, number(sizeUv, 0, "µV"))
      : el("span.badge.paused", {}, state);
  return { box, node: el("label.choice", {}, box, el("b", {}, label), quality) };
}
