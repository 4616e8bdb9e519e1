// What the log says of an event, and how a trend marks it.

import { alarmName, duration } from "../format.js";

const CASE_STATES = {
  started: "Case started",
  resumed: "Case resumed after a restart",
  ended: "Case ended",
};

/** One that was cancelled or abandoned has the state "failed" too. Its message says which. */
const BASELINE_STATES = { ready: "ready", failed: "not used" };

/** Null for an event that is not worth a line. */
export function logEntry(event) {
  const words = describe(event);
  return words && { seq: event.seq, timeS: event.time_s, site: event.site ?? null, ...words };
}

function describe(event) {
  switch (event.type) {
    case "alarm":
      return describeAlarm(event);
    case "note":
      return {
        title: event.source === "marker" ? "Marker" : "Note",
        text: event.text,
        mark: "note",
      };
    case "hint":
      return event.pattern && { title: "Hint", text: event.message };
    case "baseline":
      if (event.state === "collecting") return null;
      return {
        title: `${event.site}: Baseline ${event.number} ${BASELINE_STATES[event.state]}`,
        text: event.message ?? "",
        mark: event.state === "ready" && !event.message ? "baseline" : null,
      };
    case "audio":
      return {
        title: event.paused_s ? `Audio paused for ${duration(event.paused_s)}` : "Audio is back",
      };
    case "case":
      return { title: CASE_STATES[event.state] };
    default:
      return null;
  }
}

function describeAlarm(alarm) {
  const { site, category, state, priority, message } = alarm;
  const title = [site, alarmName(alarm)].filter(Boolean).join(": ");
  const patient = category === "physiological";
  if (state === "raised") return { title, text: message, priority, mark: patient ? "alarm" : null };
  if (state === "acknowledged") return { title: `${title}, acknowledged` };
  return { title: `${title}, cleared`, text: patient ? message : "" };
}
