// The operator's buttons for the whole case.

import { button, el, field, select, setAttribute, setText, show } from "../../core/browser/dom.js";
import { rebaselining } from "../../core/case/case_state.js";
import { countdown } from "../../core/format.js";
import { ask } from "../frame/dialogs.js";

const PAUSE_S = 120;

/** Ask, then learn a new baseline. `site` is the one that is offered first. */
export async function rebaseline(room, act, site = "") {
  const sites = select([["", "All sites"], ...room.siteNames.map((name) => [name, name])]);
  sites.value = site;
  const alarming = room.state.alarms.some(
    (alarm) => alarm.category === "physiological" && alarm.active,
  );
  const warning =
    "A patient alarm is active. A new baseline ends it, and takes the changed response as normal.";
  const agreed = await ask(
    "Take a new baseline?",
    "The response as it is now becomes 100%. The old baseline is used until the new one is ready, and stays on record. If a patient alarm comes meanwhile, the new one is abandoned.",
    "Re-baseline",
    alarming && el("p.problem", {}, warning),
    field("Site", sites),
  );
  if (agreed) await act({ action: "rebaseline", site: sites.value || null });
}

async function endCase(act) {
  const text =
    "Monitoring and recording stop for every site. A case that has ended cannot be resumed.";
  if (await ask("End the case?", text, "End case")) await act({ action: "end_case" });
}

export function caseControls(room, { act, acknowledge, newCase }) {
  const all = button("Acknowledge all", () => acknowledge());
  const pause = button("", () =>
    act({ action: "pause_audio", seconds: room.pausedS ? 0 : PAUSE_S }),
  );
  const again = button("Re-baseline", () => rebaseline(room, act));
  const cancel = button("Cancel new baseline", () => act({ action: "cancel_baseline" }));
  const end = button("End case", () => endCase(act));
  const another = button("New case", newCase, { class: "primary" });
  const report = el("a.button", { href: "/api/v1/report", target: "_blank" }, "Report");
  return {
    nodes: [all, pause, again, cancel, end, another],
    links: [report],
    update(settingUp) {
      const waiting = room.state.alarms.filter((alarm) => !alarm.acknowledged);
      show(all, room.controllable && waiting.length > 1);
      for (const control of [pause, again, end]) show(control, room.controllable);
      const building = room.siteNames.some((name) => rebaselining(room.site(name)));
      show(cancel, room.controllable && building);
      for (const control of [all, pause, again, cancel, end, another]) {
        setAttribute(control, "disabled", room.link !== "live");
      }
      setText(pause, room.pausedS ? "Resume audio" : `Pause audio ${countdown(PAUSE_S)}`);
      show(another, room.role === "operator" && room.canStartCase && !settingUp);
      show(report, room.case.id !== null && !settingUp);
    },
  };
}
