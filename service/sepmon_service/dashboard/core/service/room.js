// One service as this page knows it: its case, its state, and how fresh that knowledge is.

import { emptyState, fold, isOutage, stateFrom } from "../case/case_state.js";
import { get } from "./api.js";
import { Link } from "./link.js";

/** After a longer outage the missed events are not replayed; history is read again instead. */
const REPLAY_S = 30;
const SILENCE_S = 120;
const AFTER_OUTAGE_S = 1;
const REFUSED_RETRY_MS = 5000;

const nowS = () => performance.now() / 1000;

export class Room {
  /** "connecting", "live", "lost", or "refused" for want of a token. */
  link = "connecting";
  /** Why the service turns this page away, if it has said. */
  refusal = "";
  case = { id: null, mode: "setup" };
  role = "viewer";
  canStartCase = false;
  processing = true;
  /** In review, the time that is shown and the state at that time. */
  moment = null;
  /** Called with each snapshot and each event, replayed ones too. */
  onMessage = () => {};
  /** Called when the screen should not wait for its next tick. */
  onChange = () => {};

  #link;
  #present = emptyState();
  #receivedSeq = 0;
  #heard = new Map();
  #snapshotS = nowS();
  #messageS = nowS();
  #pausedUntilS = 0;
  #silencedUntilS = 0;
  #outageS = Number.NEGATIVE_INFINITY;
  #asking = null;

  /** Without `origin`, it is this page's own service. */
  constructor({ origin, token, trials = false } = {}) {
    const parameters = () => {
      const replay = this.case.id && this.unheardS < REPLAY_S;
      return { trials, ...(replay && { after: this.#receivedSeq, case: this.case.id }) };
    };
    const onLost = () => {
      if (this.link !== "refused") this.link = "lost";
      if (!origin) this.#askWhy();
      this.onChange();
    };
    const onMessage = (message) => this.#receive(message);
    this.#link = new Link({ origin, token, parameters, onMessage, onLost });
  }

  get state() {
    return this.moment?.state ?? this.#present;
  }

  get endS() {
    return this.#present.time_s;
  }

  get siteNames() {
    return this.case.settings?.site.map((site) => site.name) ?? [];
  }

  /** The past is on screen. A case that has ended shows as ended until a time is chosen. */
  get reviewing() {
    return this.case.mode === "review" && (this.moment !== null || !this.#present.ended);
  }

  get monitoring() {
    return this.case.mode === "live" && !this.#present.ended;
  }

  /** May acknowledge and write notes, which a case that has just ended still takes. */
  get operator() {
    return this.role === "operator" && (this.case.mode === "live" || this.canStartCase);
  }

  get controllable() {
    return this.role === "operator" && this.monitoring;
  }

  get unheardS() {
    return nowS() - this.#messageS;
  }

  get pausedS() {
    return Math.max(0, this.#pausedUntilS - nowS());
  }

  /** What is left of this screen's own silencing of a lost link. */
  get silencedS() {
    return Math.max(0, this.#silencedUntilS - nowS());
  }

  /** The statuses that follow the end of an outage come a moment after it. */
  get outageJustEnded() {
    return nowS() - this.#outageS < AFTER_OUTAGE_S;
  }

  site(name) {
    return this.state.sites.get(name) ?? {};
  }

  /** Whether a site's status is known to be recent. The one in a snapshot may be of any age. */
  confirmed(name) {
    return this.#heard.has(name);
  }

  /** Seconds since a site's last status. */
  statusAgeS(name) {
    return nowS() - (this.#heard.get(name)?.atS ?? this.#snapshotS);
  }

  /** Seconds between a site's stimuli; 0 until that is known. */
  intervalS(name) {
    return Math.min(...(this.#heard.get(name)?.intervalsS ?? [0]));
  }

  check() {
    this.#link.check();
  }

  reconnect() {
    this.#asking = null;
    this.#link.close();
    this.#link.check();
  }

  silence() {
    this.#silencedUntilS = nowS() + SILENCE_S;
  }

  #receive(message) {
    this.#messageS = nowS();
    if ("audio_remaining_s" in message) this.#pausedUntilS = nowS() + message.audio_remaining_s;
    if (message.type === "heartbeat") {
      this.processing = message.processing;
      return;
    }
    if (message.type === "snapshot") this.#takeSnapshot(message);
    else this.#takeEvent(message);
    this.onMessage(message);
    if (message.type !== "trial" && message.type !== "status") this.onChange();
  }

  #takeSnapshot(snapshot) {
    if (snapshot.case.id !== this.case.id) this.moment = null;
    if (snapshot.case.id !== this.case.id || this.link !== "live") {
      this.#heard.clear();
      this.#snapshotS = nowS();
      this.#silencedUntilS = 0;
      this.processing = true;
    }
    if (!snapshot.resumed) this.#receivedSeq = snapshot.last_seq;
    this.#present = stateFrom(snapshot);
    this.case = snapshot.case;
    this.role = snapshot.role;
    this.canStartCase = snapshot.can_start_case;
    this.link = "live";
    this.refusal = "";
  }

  #takeEvent(event) {
    this.#receivedSeq = event.seq;
    // A replayed event is already part of the snapshot, and says nothing of the present.
    if (event.seq <= this.#present.last_seq) return;
    if (event.type === "status") this.#hear(event);
    if (event.type === "trial" && !this.confirmed(event.site)) this.#dateStatus(event);
    if (event.type === "audio") this.#pausedUntilS = nowS() + event.paused_s;
    if (event.type === "alarm" && isOutage(event)) this.#outageS = nowS();
    fold(this.#present, event);
  }

  /** A live trial tells how old the snapshot's status is, sooner than the next status would. */
  #dateStatus(trial) {
    const status = this.#present.sites.get(trial.site)?.status;
    if (!status) return;
    this.#heard.set(trial.site, { atS: nowS() - (trial.time_s - status.time_s) });
    this.onChange();
  }

  #hear(status) {
    const before = this.#present.sites.get(status.site)?.status;
    let intervalsS = this.#heard.get(status.site)?.intervalsS;
    if (before?.judged_s != null && status.judged_s > before.judged_s) {
      // The shorter of the last two, so that one pause does not pass for a slow stimulator.
      const trials = Math.max(1, status.trials - before.trials);
      intervalsS = [(status.judged_s - before.judged_s) / trials, intervalsS?.[0] ?? Infinity];
    }
    const changed = status.status !== before?.status || status.caution !== before?.caution;
    if (changed || !this.confirmed(status.site)) this.onChange();
    this.#heard.set(status.site, { atS: nowS(), intervalsS });
  }

  /** A browser does not tell a page why its websocket was refused, but a request does. */
  async #askWhy() {
    if (this.#asking) return;
    const asking = get("rooms").then(
      () => null,
      (failure) => failure,
    );
    this.#asking = asking;
    const error = await asking;
    // An answer from before signing in says nothing any more.
    if (this.#asking !== asking) return;
    this.#asking = null;
    if (this.link === "live") return;
    const unsigned = error?.status === 401 || (error?.status === 429 && this.link === "refused");
    this.link = unsigned ? "refused" : "lost";
    this.refusal = error?.status && !unsigned ? error.message : "";
    if (unsigned) this.#link.close(REFUSED_RETRY_MS);
    this.onChange();
  }
}
