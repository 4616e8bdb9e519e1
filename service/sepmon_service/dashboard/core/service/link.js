// A websocket that notices when it has dropped, frozen or fallen behind, and connects again.

import { query } from "./api.js";

const PATIENCE_MS = 2500;
/** After several failures, a browser holds each new attempt back for up to 5 s. */
const OPENING_MS = 8000;
const RETRY_MS = 500;
/** A heartbeat is sent every 500 ms. Each vouches for only a little more, so a delay adds up. */
const HEARTBEAT_MS = 600;

export class Link {
  #options;
  #socket = null;
  #deadlineMs = 0;
  #retryAtMs = 0;

  /** `parameters` and `token` are asked afresh for each attempt. Nothing happens until `check`. */
  constructor({ origin = location.origin, parameters, token = () => null, onMessage, onLost }) {
    this.#options = { origin, parameters, token, onMessage, onLost };
  }

  /** Call several times a second. */
  check() {
    const now = performance.now();
    if (this.#socket && now > this.#deadlineMs) this.#lose();
    else if (!this.#socket && now >= this.#retryAtMs) this.#open();
  }

  /** Drop the connection. A `check` after `waitMs` opens a new one. */
  close(waitMs = 0) {
    if (this.#socket) {
      Object.assign(this.#socket, { onmessage: null, onclose: null });
      this.#socket.close();
    }
    this.#socket = null;
    this.#retryAtMs = performance.now() + waitMs;
  }

  #open() {
    const { origin, parameters, token, onMessage } = this.#options;
    const address = `${origin.replace("http", "ws")}/api/v1/stream?${query(parameters())}`;
    this.#deadlineMs = performance.now() + OPENING_MS;
    try {
      this.#socket = new WebSocket(address, token() ? ["sepmon", `token.${token()}`] : []);
    } catch (error) {
      // As when a page served over HTTPS is told to watch a room that is not.
      console.warn(`Cannot connect to ${origin}: ${error.message}`);
      this.#lose();
      return;
    }
    this.#socket.onclose = () => this.#lose();
    this.#socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      const latestMs = performance.now() + PATIENCE_MS;
      if (message.type === "snapshot") this.#deadlineMs = latestMs;
      if (message.type === "heartbeat") {
        this.#deadlineMs = Math.min(latestMs, this.#deadlineMs + HEARTBEAT_MS);
      }
      onMessage(message);
    };
  }

  #lose() {
    this.close(RETRY_MS);
    this.#options.onLost?.();
  }
}
