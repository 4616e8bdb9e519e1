// Patient alarms and technical alarms, side by side and never mixed.

import { button, el, keyedList, setAttribute, setText, show } from "../../core/browser/dom.js";
import { icon, setIcon } from "../../core/browser/icons.js";
import { alarmName, caseTime, counted } from "../../core/format.js";
import { byUrgency, siteLook } from "../../core/look.js";

export function alarmLanes(room, onAcknowledge) {
  const patient = lane(room, onAcknowledge, "physiological", "Patient alarms");
  const technical = lane(room, onAcknowledge, "technical", "Technical alarms");
  const hint = hintLine(room);
  patient.node.append(hint.node);
  return {
    node: el("div.lanes", {}, patient.node, technical.node),
    update() {
      patient.update();
      technical.update();
      hint.update();
    },
  };
}

export function hintLine(room) {
  const text = el("span");
  const node = el("p.hint", {}, el("b", {}, "Hint, not a diagnosis"), text);
  return {
    node,
    update() {
      show(node, Boolean(room.state.hint));
      setText(text, room.state.hint?.message ?? "");
    },
  };
}

function lane(room, onAcknowledge, category, title) {
  const list = el("ul", { "aria-live": category === "technical" ? "polite" : "assertive" });
  const [heading, empty] = [el("h2.caption"), el("p.empty")];
  const rows = keyedList(list, (alarm) => alarmRow(room, onAcknowledge, alarm));
  const node = el("section.lane.panel", { "data-category": category }, heading, empty, list);
  return {
    node,
    update() {
      const alarms = room.state.alarms.filter((alarm) => alarm.category === category);
      rows(alarms.sort(byUrgency), (alarm) => alarm.id);
      setText(heading, alarms.length > 1 ? `${title}: ${alarms.length}` : title);
      show(list, alarms.length > 0);
      show(empty, !alarms.length);
      setText(empty, emptyText(room, category));
    },
  };
}

/** No alarm is good news only where something is being judged. */
function emptyText(room, category) {
  if (room.link !== "live") return "Unknown: there is no link.";
  if (room.reviewing) return "None at this time in the record.";
  if (room.state.ended) return "The case has ended.";
  const blind = room.siteNames.filter((name) => !siteLook(room, name).current).length;
  if (category === "technical" || !blind) return "None";
  if (blind === room.siteNames.length) return "No site is being judged.";
  return `None, but ${counted(blind, "site")} ${blind === 1 ? "is" : "are"} not being judged.`;
}

function alarmRow(room, onAcknowledge, { id, category }) {
  const mark = icon("alarm");
  const [name, message, facts] = [el("b"), el("span.message"), el("span.facts")];
  const acknowledge = button("Acknowledge", () => onAcknowledge(id));
  const node = el("li.alarm", {}, mark, el("p", {}, name, message), facts, acknowledge);
  return {
    node,
    update(alarm) {
      const live = room.link === "live" && !room.reviewing;
      setAttribute(node, "data-priority", alarm.priority);
      setAttribute(
        node,
        "data-flash",
        live && room.monitoring && alarm.active && !alarm.acknowledged,
      );
      setAttribute(node, "data-latched", alarm.latched);
      setIcon(mark, alarm.latched ? "latched" : category === "technical" ? "technical" : "alarm");
      setText(name, [alarm.site, alarmName(alarm)].filter(Boolean).join(": "));
      setText(message, alarm.message);
      const trials = alarm.trials_to_alarm;
      const state = alarm.latched ? "ended" : alarm.acknowledged ? "acknowledged" : "";
      const first = [alarm.priority, state].filter(Boolean).join(", ");
      const second = [caseTime(alarm.raised_s), trials && `in ${counted(trials, "trial")}`];
      setText(facts, `${first}\n${second.filter(Boolean).join(", ")}`);
      show(acknowledge, room.operator && !room.reviewing && !alarm.acknowledged);
      setAttribute(acknowledge, "disabled", !live);
    },
  };
}
