// The state of a case, folded from its events as the service's CaseState does.

/** While one of these alarms is active, the service judges nothing and may send no status. */
export const isOutage = ({ kind }) => ["no_data", "stream_changed", "processing"].includes(kind);

/** A new baseline is being taken, and there is an earlier one to go back to. */
export const rebaselining = (site) =>
  site.baseline?.state === "collecting" && Boolean(site.ready_baseline);

export function emptyState() {
  return { last_seq: 0, time_s: 0, ended: false, sites: new Map(), alarms: [], hint: null };
}

/** From a snapshot. Sites go in a Map, because a site may be given any name. */
export function stateFrom({ last_seq, time_s, ended, sites, alarms, hint }) {
  return { last_seq, time_s, ended, sites: new Map(Object.entries(sites)), alarms, hint };
}

export function fold(state, event) {
  state.last_seq = event.seq;
  state.time_s = event.time_s;
  if (["trial", "status", "baseline"].includes(event.type)) {
    const site = state.sites.get(event.site) ?? {};
    site[event.type] = event;
    if (event.state === "ready") site.ready_baseline = event;
    state.sites.set(event.site, site);
  } else if (event.type === "alarm") {
    state.alarms = state.alarms.filter((alarm) => alarm.id !== event.id);
    if (event.active || event.latched) state.alarms.push(event);
  } else if (event.type === "hint") {
    state.hint = event.pattern ? event : null;
  } else if (event.type === "case") {
    state.ended = event.state === "ended";
  }
}
