// Which case this is, of what sort, and whether its sound is paused.

import { el, setText, show } from "../../core/browser/dom.js";
import { caseTime, countdown } from "../../core/format.js";

export function caseName(room) {
  return room.case.name || (room.case.id ? "Unnamed case" : "");
}

export function caseHeading(room) {
  const [name, clock] = [el("h1"), el("span.clock", { title: "Time since the first sample" })];
  const simulated = el("span.badge.simulated", {}, "SIMULATED");
  const paused = el("span.badge.paused");
  return {
    nodes: [name, simulated, clock, paused],
    update() {
      setText(name, caseName(room));
      show(paused, room.pausedS > 0);
      setText(paused, `AUDIO PAUSED ${countdown(room.pausedS)}`);
      show(simulated, Boolean(room.case.simulated));
      setText(clock, room.case.id ? caseTime(room.state.time_s) : "");
    },
  };
}
