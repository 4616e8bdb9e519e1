// A room at a glance: each site's status, the hint, and the technical alarms.

import { el, keyedList, setAttribute, setText, show } from "../../core/browser/dom.js";
import { icon } from "../../core/browser/icons.js";
import { alarmName } from "../../core/format.js";
import { byUrgency, roomLook } from "../../core/look.js";
import { hintLine } from "../case/alarm_lanes.js";
import { siteCard } from "../sites/site_card.js";
import { statusBand } from "../sites/status_band.js";

export function roomSummary(room) {
  const [grid, list] = [el("div.cards"), el("ul.faults")];
  const [empty, hint] = [statusBand(), hintLine(room)];
  const cards = keyedList(grid, (name) => siteCard(room, name));
  const faults = keyedList(list, faultChip);
  empty.node.classList.add("whole");
  return {
    nodes: [empty.node, grid, hint.node, list],
    update() {
      const names = room.siteNames;
      cards(names, (name) => name);
      setAttribute(grid, "data-count", names.length);
      show(grid, names.length > 0);
      show(empty.node, !names.length);
      empty.update(roomLook(room));
      hint.update();
      const technical = room.state.alarms.filter((alarm) => alarm.category === "technical");
      const kinds = new Set(technical.sort(byUrgency).map((alarm) => alarm.kind));
      const groups = [...kinds].map((kind) => technical.filter((alarm) => alarm.kind === kind));
      faults(groups, ([first]) => first.kind);
      show(list, groups.length > 0 && room.link === "live" && room.monitoring);
    },
  };
}

function faultChip() {
  const text = el("span");
  const node = el("li.alarm", {}, icon("technical"), text);
  return {
    node,
    update(alarms) {
      const where = alarms.map((alarm) => alarm.channel ?? alarm.site).filter(Boolean);
      const places =
        where.length > 2 ? `${where[0]} and ${where.length - 1} more` : where.join(", ");
      setAttribute(node, "data-priority", alarms[0].priority);
      setText(text, `Technical: ${alarmName(alarms[0]).toLowerCase()}${places && ` (${places})`}`);
    },
  };
}
