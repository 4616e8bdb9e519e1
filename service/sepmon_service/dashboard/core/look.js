// The one place that decides how a site looks. Every page and the tab's title go through it.
// A site looks normal only while the service says so, the link is alive and its numbers are fresh.

import { isOutage } from "./case/case_state.js";
import { alarmName, isSubcortical } from "./format.js";
import { figurePast } from "./levels.js";

/** A site's status comes once a second. */
const STATUS_PATIENCE_S = 3;
/** How long a tile tells of a new baseline that was not used. */
const BASELINE_NEWS_S = 60;
const PRIORITIES = ["high", "medium", "low"];
const WORST_FIRST = [
  "alarm",
  "lost",
  "stale",
  "not_judged",
  "latched",
  "caution",
  "technical",
  "waiting",
  "baseline",
  "review",
  "ended",
  "normal",
];

/** Unacknowledged alarms first, then by priority, then the newest. */
export function byUrgency(a, b) {
  return a.acknowledged - b.acknowledged || byPriority(a, b) || b.raised_s - a.raised_s;
}

function byPriority(a, b) {
  return PRIORITIES.indexOf(a.priority) - PRIORITIES.indexOf(b.priority);
}

/**
 * `kind` picks the colour and the icon, `word` is the headline, `current` says whether the numbers
 * may be shown as the present, and `ageS` is the time since a trial last counted.
 */
export function siteLook(room, name) {
  const site = room.site(name);
  const alarms = room.state.alarms
    .filter((alarm) => alarm.site === name && alarm.category === "physiological")
    .sort((a, b) => byPriority(a, b) || isSubcortical(a) - isSubcortical(b));
  const recorded = recordedLook(site, alarms, cautionOf(room, name));
  const silentS = room.statusAgeS(name);
  const judgedS = site.status?.judged_s;
  const ageS = judgedS == null ? null : site.status.time_s - judgedS + silentS;
  const instead = (kind, word, detail) => ({ kind, word, detail, current: false, ageS });

  if (room.link !== "live") return instead("lost", "No link", `Last seen: ${recorded.word}.`);
  if (room.reviewing) {
    // The service was not running then, and its last word says nothing of that time.
    if (recorded.current && room.state.time_s - site.status?.time_s > STATUS_PATIENCE_S) {
      return instead("review", "No record", "Nothing was recorded at this time.");
    }
    const look = instead("review", `Was: ${recorded.word}`, recorded.detail);
    return { ...look, ageS: null, was: recorded.kind, current: recorded.current };
  }
  if (room.state.ended) {
    return { ...instead("ended", "Case ended", "Nothing is being monitored."), ageS: null };
  }
  const stopped = silentS > STATUS_PATIENCE_S || !room.processing;
  const patienceS = trialPatience(room.intervalS(name));
  const old = stopped || ageS === null || ageS > patienceS;
  // A new baseline has judged nothing yet, and has as long as any trial to do so.
  const fresh = !stopped && ageS === null && sinceReadyS(site) + silentS <= patienceS;
  const stalled = recorded.current ? old && !fresh : isDead(room, silentS);
  if (recorded.kind === "alarm") {
    const detail = stalled ? "Not judged now: no fresh trial." : recorded.detail;
    const current = recorded.current && !old && room.confirmed(name);
    return { ...recorded, detail, ageS, stalled, current };
  }
  if (recorded.current && !room.confirmed(name) && !stopped) {
    return instead("waiting", "Waiting", "Waiting for a fresh status.");
  }
  if (stalled) return { ...instead("stale", "Stale", "No fresh trial is being judged."), stalled };
  if (recorded.current && fresh)
    return instead("not_judged", "Not judged", "Checking the response.");
  return { ...recorded, ageS };
}

/** Why a site that the service calls normal needs watching, or null. */
export function cautionOf(room, name) {
  const { status } = room.site(name);
  if (status?.status !== "normal") return null;
  return status.caution ?? (status.level ? figurePast(status, room.case.settings.alarms) : null);
}

/** Whatever a site's last status said, the monitor has stopped, and no alarm of its own says so. */
function isDead(room, silentS) {
  const outages = room.state.alarms.filter((alarm) => alarm.active && isOutage(alarm));
  // The service stands still between its looks at a stream that has changed.
  if (!room.processing) return !outages.some((alarm) => alarm.kind === "stream_changed");
  // Statuses keep the samples' time, so none is due before the first sample or in an outage.
  const due = room.state.time_s > 0 && !outages.length && !room.outageJustEnded;
  return due && silentS > STATUS_PATIENCE_S;
}

function sinceReadyS({ status, ready_baseline: ready }) {
  return status && ready ? status.time_s - ready.time_s : Number.POSITIVE_INFINITY;
}

/** Some site has gone quiet without the service saying why. */
export function stalled(room) {
  return room.siteNames.some((name) => siteLook(room, name).stalled);
}

function trialPatience(intervalS) {
  return Math.min(30, Math.max(5, 3 * intervalS + 1));
}

function recordedLook({ status, baseline }, alarms, caution) {
  const active = alarms.filter((alarm) => alarm.active);
  const blind = (kind, word, detail) => ({ kind, word, detail, current: false });
  if (active.length || status?.status === "alarm") {
    return {
      kind: "alarm",
      word: active.length ? alarmName(active[0]) : "Alarm",
      detail: status?.reason ? `Not judged now. ${status.reason}` : alarmDetail(active),
      priority: active[0]?.priority ?? "high",
      unacknowledged: active.some((alarm) => !alarm.acknowledged),
      current: !status?.reason,
    };
  }
  if (!status || status.status === "waiting") {
    return blind("waiting", "Waiting", "No stimulus has arrived yet.");
  }
  if (status.status === "baseline") {
    return blind("baseline", "Baseline", `Not monitoring yet. ${baselineProgress(baseline)}`);
  }
  if (status.status !== "normal") return blind("not_judged", "Not judged", status.reason ?? "");
  const judged = (kind, word, ...details) => {
    return { kind, word, detail: details.filter(Boolean).join(" "), current: true };
  };
  if (alarms.length) {
    const ended = `${alarmName(alarms[0])} has ended, and is not acknowledged.`;
    return judged("latched", "Alarm ended", ended, caution);
  }
  const news = baselineNews(baseline, status);
  return caution ? judged("caution", "Caution", caution, news) : judged("normal", "Normal", news);
}

function baselineNews(baseline, status) {
  if (baseline?.state === "collecting") return `New baseline: ${baselineProgress(baseline)}`;
  const dropped = baseline?.state === "failed" && status.time_s - baseline.time_s < BASELINE_NEWS_S;
  return dropped ? "The new baseline was not used. The earlier one stays in force." : "";
}

function alarmDetail(active) {
  const also = active.slice(1).map((alarm) => `Also: ${alarmName(alarm).toLowerCase()}.`);
  const seen = active.length && active.every((alarm) => alarm.acknowledged) ? "Acknowledged." : "";
  return [...also, seen || (also.length ? "" : (active[0]?.message ?? ""))].join(" ");
}

export function baselineProgress(baseline) {
  if (!baseline) return "";
  return baseline.trials >= baseline.needed
    ? `Learning from ${baseline.trials} trials.`
    : `${baseline.trials} of ${baseline.needed} trials.`;
}

/** A whole room in one look: that of its worst site, or of a technical alarm. */
export function roomLook(room) {
  if (room.link === "refused") return { kind: "lost", word: "Not signed in" };
  if (room.link === "connecting") return { kind: "waiting", word: "Connecting" };
  if (room.link !== "live") return { kind: "lost", word: "No link" };
  if (room.reviewing) return { kind: "review", word: "Review" };
  const looks = room.siteNames.map((site) => ({ ...siteLook(room, site), site }));
  const worst = worstOf(looks);
  if (!worst) return { kind: "waiting", word: "No case" };
  if (worst.kind === "ended") return { ...worst, site: null };
  if (worst.kind !== "normal") return worst;
  const technical = room.state.alarms.toSorted(byUrgency)[0];
  return technical
    ? { kind: "technical", word: alarmName(technical) }
    : { kind: "normal", word: "Normal" };
}

export function worstOf(looks) {
  const rank = (look) => WORST_FIRST.indexOf(look.kind);
  return looks.toSorted((a, b) => rank(a) - rank(b) || byPriority(a, b))[0];
}

/**
 * What should sound for a room now: an alarm's `priority` and `category`, or null. A dead monitor
 * sounds at top priority, even in a pause. Only an alarm that is as urgent takes its place.
 */
export function roomSound(room) {
  if (!room.monitoring) return null;
  const linked = room.link === "live";
  const dead = (!linked || stalled(room)) && !(room.silencedS > 0);
  const audible = linked && !(room.pausedS > 0) ? room.state.alarms : [];
  return loudestOf([
    ...audible.filter((alarm) => !alarm.acknowledged),
    dead && { priority: "high", category: "technical" },
  ]);
}

/** The most urgent of several sounds, and the patient's among equals. */
export function loudestOf(sounds) {
  const patientFirst = (a, b) => byPriority(a, b) || a.category.localeCompare(b.category);
  return sounds.filter(Boolean).sort(patientFirst)[0] ?? null;
}
