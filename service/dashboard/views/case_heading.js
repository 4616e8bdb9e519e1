// Which case this is, and of what sort.

import { el, setText, show } from "../core/dom.js";
import { caseTime } from "../core/format.js";

export function caseName(room) {
  return room.case.name || (room.case.id ? "Unnamed case" : "");
}

export function caseHeading(room) {
  const [name, clock] = [el("h1"), el("span.clock", { title: "Time since the first sample" })];
  const simulated = el("span.badge.simulated", {}, "SIMULATED");
  return {
    nodes: [name, simulated, clock],
    update() {
      setText(name, caseName(room));
      show(simulated, Boolean(room.case.simulated));
      setText(clock, room.case.id ? caseTime(room.state.time_s) : "");
    },
  };
}
