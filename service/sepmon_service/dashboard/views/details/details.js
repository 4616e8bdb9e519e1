// The selected site in detail, in tabs. Only the tab on screen is drawn, and only on a change.

import { upwards } from "../../charts/waveform.js";
import { button, el, select, setAttribute, setText, show } from "../../core/browser/dom.js";
import { preferences } from "../../core/browser/storage.js";
import { number } from "../../core/format.js";
import { siteLook } from "../../core/look.js";
import { baselinePanel } from "./baseline_panel.js";
import { inputPanel } from "./input_panel.js";
import { pathwayPanel } from "./pathway_panel.js";
import { responsePanel } from "./response_panel.js";
import { trendsPanel } from "./trends_panel.js";
import { trialsPanel } from "./trials_panel.js";

const PANELS = {
  Response: responsePanel,
  Trends: trendsPanel,
  Trials: trialsPanel,
  Pathway: pathwayPanel,
  Baseline: baselinePanel,
  Input: inputPanel,
};
const SPANS = [
  [Infinity, "Whole case"],
  [7200, "2 hours"],
  [1800, "30 minutes"],
  [300, "5 minutes"],
  [60, "1 minute"],
];

export function details(room, pageTools) {
  const { history } = pageTools;
  let [chosen, drawn] = [0, ""];
  const redraw = () => {
    drawn = "";
    pageTools.redraw();
  };
  const choose = (index) => {
    chosen = (index + tabs.length) % tabs.length;
    redraw();
  };
  const panels = Object.values(PANELS).map((make) => make(room, { ...pageTools, redraw }));
  const tabs = Object.keys(PANELS).map((label, index) => {
    setAttribute(panels[index].node, "role", "tabpanel");
    setAttribute(panels[index].node, "aria-label", label);
    return button(label, () => choose(index), { role: "tab" });
  });
  const onkeydown = ({ key }) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (!step) return;
    choose(chosen + step);
    tabs[chosen].focus();
  };
  const span = select(SPANS, { "aria-label": "Time shown" });
  span.addEventListener("change", () => {
    history.spanS = Number(span.value);
    redraw();
  });
  const polarity = button(
    "",
    () => {
      preferences.set("negativeUp", upwards() > 0);
      redraw();
    },
    { title: "Switch the polarity" },
  );
  const [title, counts, problem] = [el("h2"), el("span.muted"), el("p.problem")];
  const node = el(
    "section.details.panel",
    {},
    el(
      "header",
      {},
      title,
      el("div", { role: "tablist", onkeydown }, ...tabs),
      counts,
      el("div.row", {}, span, polarity),
    ),
    problem,
    ...panels.map((panel) => panel.node),
  );

  function update(name) {
    const { status, baseline } = room.site(name);
    setText(title, name);
    setText(
      counts,
      status ? `${number(status.accepted)} accepted, ${number(status.rejected)} rejected` : "",
    );
    setText(polarity, upwards() < 0 ? "Negative up" : "Positive up");
    const failed = history.error && room.link === "live";
    setText(problem, failed ? `The history is incomplete. ${history.error}` : "");
    show(problem, failed);
    const look = siteLook(room, name);
    setAttribute(node, "data-current", look.current || look.kind === "baseline");
    show(span, Boolean(panels[chosen].spans));
    const key = [name, status?.seq, baseline?.seq, room.moment?.state.time_s, room.controllable];
    key.push(history.version, history.log().at(-1)?.seq);
    panels.forEach((panel, index) => {
      show(panel.node, index === chosen);
      setAttribute(tabs[index], "aria-selected", String(index === chosen));
      setAttribute(tabs[index], "tabindex", index === chosen ? 0 : -1);
      const own = panel.follow?.(index === chosen && !document.hidden);
      if (index === chosen) key.push(own);
    });
    if (document.hidden || key.join() === drawn) return;
    drawn = key.join();
    panels[chosen].draw(name);
  }

  const close = () => {
    for (const panel of panels) panel.follow?.(false);
  };
  return { node, update, close };
}
