// Each response on the way from the limb to the cortex, and what is to be said of them.

import { el, setText, table } from "../../core/browser/dom.js";
import { number, percent, UNKNOWN } from "../../core/format.js";
import { firstBaselineLine, LEVEL_NAMES, pathwayOf } from "../../core/levels.js";
import { cautionOf } from "../../core/look.js";

export function pathwayPanel(room) {
  const levels = table(["Response", "Channel", "Amplitude", "Latency", "At baseline"]);
  const [caution, first] = [el("p.problem"), el("p.problem")];
  const guide = el(
    "p.muted",
    {},
    "Each response is measured in channels of its own, against its own baseline. A dash means ",
    "that it is not recorded, or cannot be seen or timed just now. Central conduction is the ",
    "cortical latency less the subcortical one.",
  );
  levels.node.classList.add("present");
  return {
    node: el(
      "div.pathway",
      {},
      el("div.scrolls", { tabindex: 0 }, levels.node),
      el("div.scrolls", { tabindex: 0 }, caution, first, guide),
    ),
    draw(name) {
      const site = room.site(name);
      const pathway = pathwayOf(site.status);
      const [upper, lower] = [pathway.cortical, pathway.subcortical].map(baselineMs);
      const conduction = [site.status?.central_conduction_ms, upper - lower].map(milliseconds);
      levels.update([
        ...Object.entries(LEVEL_NAMES).map(([level, label]) => [label, ...cells(pathway[level])]),
        ["Central conduction", "", "", ...conduction],
      ]);
      const reason = cautionOf(room, name);
      setText(caution, reason ? `Caution. ${reason}` : "");
      setText(first, firstBaselineLine(site));
    },
  };
}

const milliseconds = (value) => number(value, 1, "ms");

function baselineMs(response) {
  return response?.latency_ratio ? response.latency_ms / response.latency_ratio : Number.NaN;
}

function cells(response) {
  return [
    response?.channel ?? UNKNOWN,
    response ? `${number(percent(response.amplitude_ratio))}%` : UNKNOWN,
    milliseconds(response?.latency_ms),
    milliseconds(baselineMs(response)),
  ];
}
