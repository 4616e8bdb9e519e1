// Rooms as look.js sees them, with no link and no clock behind them.

const NOW_S = 100;

/** A site whose latest trial was judged a moment ago. `status` overrides its status message. */
export function site({ baseline, ready, ...status } = {}) {
  return {
    status: { status: "normal", time_s: NOW_S, judged_s: NOW_S, ...status },
    baseline,
    ready_baseline: ready,
  };
}

/** An active, unacknowledged alarm for the patient at the site "left". */
export function alarm(changes = {}) {
  return {
    site: "left",
    kind: "amplitude_drop",
    category: "physiological",
    priority: "high",
    active: true,
    acknowledged: false,
    raised_s: 90,
    message: "Amplitude fell to 30%.",
    ...changes,
  };
}

export function technicalAlarm(changes = {}) {
  return alarm({ kind: "bad_electrode", category: "technical", priority: "low", ...changes });
}

/** A live room with one healthy site, "left", unless told otherwise. */
export function room({
  sites = { left: site() },
  alarms = [],
  timeS = NOW_S,
  ended = false,
  statusAgeS = 0,
  intervalS = 0.2,
  confirmed = true,
  ...changes
} = {}) {
  return {
    link: "live",
    reviewing: false,
    monitoring: !ended && !changes.reviewing,
    case: { settings: { alarms: { amplitude_drop_percent: 50, latency_increase_percent: 10 } } },
    processing: true,
    pausedS: 0,
    silencedS: 0,
    state: { alarms, ended, time_s: timeS },
    siteNames: Object.keys(sites),
    site: (name) => sites[name],
    statusAgeS: () => statusAgeS,
    intervalS: () => intervalS,
    confirmed: () => confirmed,
    ...changes,
  };
}
