// Looking back over a case. Everything held here is bounded, however long the case runs.

import { IMAGE_TRIALS } from "../../charts/trial_image.js";
import { get } from "../service/api.js";
import { stateFrom } from "./case_state.js";
import { logEntry } from "./log_entry.js";
import { joinTrend, trendRow } from "./trend_rows.js";

const TREND_POINTS = 600;
const TREND_TAIL = 240;
const WATERFALL_ROWS = 20;
const LOG_ENTRIES = 5000;
const RETRY_MS = 3000;

/** The answer to one question at a time. An answer to another `key` is never handed out. */
class Fetched {
  error = "";
  #held = {};
  #busy = false;
  #retryAtMs = 0;

  constructor(onChange) {
    this.onChange = onChange;
  }

  /** A new `edition` is fetched while the old one is still shown. */
  get(key, edition, load) {
    const current = this.#held.key === key && this.#held.edition === edition;
    if (!current && !this.#busy && performance.now() >= this.#retryAtMs) {
      this.#fetch(key, edition, load);
    }
    return this.#held.key === key ? this.#held.value : null;
  }

  async #fetch(key, edition, load) {
    this.#busy = true;
    try {
      this.#held = { key, edition, value: await load() };
      this.error = "";
    } catch (error) {
      this.error = error.message;
      this.#retryAtMs = performance.now() + RETRY_MS;
      setTimeout(this.onChange, RETRY_MS + 50);
    }
    this.#busy = false;
    this.onChange();
  }
}

export class History {
  /** Rises whenever something has been fetched. */
  version = 0;
  /** How far back trends and the waterfall reach. */
  spanS = Infinity;
  /** The time that a review is asked to show, or null. */
  wantedS = null;

  #room;
  #fetched = {};
  #opening = 0;
  #recent = new Map();
  #log = [];
  #storedLog = null;

  constructor(room, onChange) {
    this.#room = room;
    for (const name of ["trend", "waterfall", "trials", "log", "state"]) {
      this.#fetched[name] = new Fetched(() => {
        this.version += 1;
        onChange();
      });
    }
  }

  get error() {
    return Object.values(this.#fetched).find((each) => each.error)?.error ?? "";
  }

  /** The stretch of the case that trends show. */
  get window() {
    const { endS, state } = this.#room;
    if (this.spanS >= endS) return [0, Math.max(endS, 30)];
    const lastS = Math.min(endS, Math.max(state.time_s + this.spanS / 2, this.spanS));
    return [lastS - this.spanS, lastS];
  }

  take(message) {
    if (message.type === "snapshot") {
      if (message.resumed) return;
      this.#opening += 1;
      this.#recent.clear();
      this.#log = [];
    } else if (message.type === "status") {
      keep(this.#recentOf(message.site).rows, trendRow(message), TREND_TAIL);
    } else if (message.type === "trial") {
      keep(this.#recentOf(message.site).trials, message, IMAGE_TRIALS);
    } else {
      const entry = logEntry(message);
      if (entry) this.#log = mergeLog(this.#log, [entry]);
    }
  }

  /** Bring the room to the time that a review asks for. */
  followReview() {
    const [room, timeS] = [this.#room, this.wantedS];
    if (timeS === null) return;
    const moment = this.#fetched.state.get(this.#opening, timeS, async () => {
      const state = stateFrom(await get("history/state", { time_s: timeS }));
      return { state: { ...state, time_s: timeS } };
    });
    room.moment = moment ?? room.moment;
  }

  trend(site) {
    const [start_s, end_s] = this.window;
    const edition = this.#room.monitoring ? Math.floor(end_s / (TREND_TAIL / 4)) : end_s;
    const stored = this.#fetched.trend.get(this.#key(site), edition, async () => {
      const { sites } = await get("history/trends", { site, start_s, end_s, points: TREND_POINTS });
      return Object.values(sites)[0];
    });
    return joinTrend(stored, this.#room.monitoring ? this.#recentOf(site).rows : []);
  }

  /** Statuses spread over the window, oldest first. */
  waterfall(site) {
    const [start_s, end_s] = this.window;
    const everyS = 2 ** Math.ceil(Math.log2(Math.max(4, (end_s - start_s) / WATERFALL_ROWS / 4)));
    const edition = this.#room.monitoring ? Math.floor(this.#room.endS / everyS) * everyS : end_s;
    const load = () => get("history/waterfall", { site, start_s, end_s, rows: WATERFALL_ROWS });
    const stored = this.#fetched.waterfall.get(this.#key(site), edition, load)?.events ?? [];
    const { status } = this.#room.site(site);
    const judged = this.#room.monitoring && status?.estimate_uv && !status.reason;
    return judged ? [...stored.filter((each) => each.seq < status.seq), status] : stored;
  }

  trials(site) {
    const end_s = this.#room.moment?.state.time_s;
    const load = () => get("history/trials", { site, end_s, count: IMAGE_TRIALS });
    const stored = this.#fetched.trials.get(`${this.#opening} ${site}`, end_s, load)?.events ?? [];
    if (this.#room.moment) return stored;
    const { trials } = this.#recentOf(site);
    const earlier = stored.filter((trial) => trial.seq < (trials[0]?.seq ?? Infinity));
    return [...earlier, ...trials].slice(-IMAGE_TRIALS);
  }

  /** Oldest first. It is a new array whenever it has changed. */
  log() {
    const stored = this.#fetched.log.get(this.#opening, 0, loadLog);
    if (stored && stored !== this.#storedLog) this.#log = mergeLog(stored, this.#log);
    this.#storedLog = stored;
    return this.#log;
  }

  #key(site) {
    return `${this.#opening} ${this.spanS} ${site}`;
  }

  #recentOf(site) {
    if (!this.#recent.has(site)) this.#recent.set(site, { rows: [], trials: [] });
    return this.#recent.get(site);
  }
}

function keep(list, item, most) {
  if (list.push(item) > most) list.shift();
}

function mergeLog(older, newer) {
  const lastSeq = older.at(-1)?.seq ?? 0;
  return [...older, ...newer.filter((entry) => entry.seq > lastSeq)].slice(-LOG_ENTRIES);
}

async function loadLog() {
  let [entries, page] = [[], { events: [], more: true }];
  while (page.more) {
    page = await get("history/events", { after: page.events.at(-1)?.seq });
    entries = mergeLog(entries, page.events.map(logEntry).filter(Boolean));
  }
  return entries;
}
